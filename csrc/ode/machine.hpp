// Runs a program over B vectors of members at once, so that dispatch is paid once for all of them.
#pragma once

#include <algorithm>

#include "ode/functions.hpp"

namespace pyepi::ode {

template <int B>
class Machine {
 public:
  // `shared` marks the parameters that all members have in common.
  Machine(const Program& program, const std::vector<char>& shared)
      : registers_(std::size_t(program.registers) * B) {
    const int first = 1 + program.states + program.parameters;
    for (std::size_t j = 0; j < program.literals.size(); ++j)
      for (int b = 0; b < B; ++b) at(first + int(j))[b] = splat(program.literals[j]);
    std::vector<char> uniform(program.registers);
    std::copy(shared.begin(), shared.end(), uniform.begin() + 1 + program.states);
    std::fill_n(uniform.begin() + first, program.literals.size(), true);
    std::vector<int> uses(program.registers);
    for (const auto* words : {&program.setup, &program.code})
      each_instruction(*words, [&](const int* word) {
        for (int k = 0; k < 2 * word[2]; ++k) ++uses[word[3 + k]];
      });
    decode(program.setup, uses, uniform, setup_);
    decode(program.code, uses, uniform, code_);
  }
  Machine(const Machine&) = delete;

  Vec* at(int index) { return registers_.data() + std::size_t(index) * B; }
  Vec* time() { return at(0); }
  Vec* states() { return at(1); }

  void set_up() { execute(setup_, nullptr); }
  void run(Vec* out) { execute(code_, out); }

 private:
  // A sum of products, and then a function of it. Loads and stores bound the speed, so a factor
  // that is the same in every lane is loaded once, and a sum that only feeds the next instruction
  // is never stored.
  struct Step {
    Op then;
    int uniform, varying;  // numbers of pairs, which follow each other in Code::pairs
    std::size_t to;        // in vectors, from the registers or the outputs
    const Vec* argument;
  };
  struct Code {
    std::vector<Step> steps;
    std::vector<const Vec*> pairs;
  };

  void decode(const std::vector<int>& words, const std::vector<int>& uses,
              std::vector<char>& uniform, Code& code) {
    each_instruction(words, [&](const int* word) {
      const Op op = static_cast<Op>(word[0]);
      const int *pairs = word + 3, *end = pairs + 2 * word[2];
      Step step{op, 0, 0, std::size_t(word[1]) * B, at(pairs[1])};
      if (op <= Op::dot) {
        for (const bool wanted : {true, false})
          for (const int* pair = pairs; pair < end; pair += 2) {
            if ((uniform[pair[0]] || uniform[pair[1]]) != wanted) continue;
            const int side = !uniform[pair[0]];
            code.pairs.insert(code.pairs.end(), {at(pair[side]), at(pair[1 - side])});
            ++(wanted ? step.uniform : step.varying);
          }
      } else if (follows_sum(code, pairs[0]) &&
                 uses[pairs[0]] == (pairs[0] == pairs[1] && op >= Op::exp ? 2 : 1)) {
        step.uniform = code.steps.back().uniform;
        step.varying = code.steps.back().varying;
        code.steps.pop_back();
      } else {
        code.pairs.insert(code.pairs.end(), {&one_, at(pairs[0])});
        step.uniform = 1;
      }
      code.steps.push_back(step);
      if (op != Op::output)
        uniform[word[1]] = std::all_of(pairs, end, [&](int j) { return uniform[j]; });
    });
  }

  static bool follows_sum(const Code& code, int index) {
    return !code.steps.empty() && code.steps.back().then == Op::dot &&
           code.steps.back().to == std::size_t(index) * B;
  }

  PYEPI_NOINLINE static void call(Op op, Vec* x, const Vec* y) {
    for (int b = 0; b < B; ++b) x[b] = apply(op, x[b], y[b]);
  }

  PYEPI_NOINLINE void execute(const Code& code, Vec* out) {
    Vec* const registers = registers_.data();
    const Vec* const* pair = code.pairs.data();
    for (const Step& step : code.steps) {
      Vec sum[B] = {};
      for (const auto* const end = pair + 2 * step.uniform; pair != end; pair += 2) {
        const Vec factor = *pair[0];
        for (int b = 0; b < B; ++b) sum[b] += factor * pair[1][b];
      }
      for (const auto* const end = pair + 2 * step.varying; pair != end; pair += 2)
        for (int b = 0; b < B; ++b) sum[b] += pair[0][b] * pair[1][b];
      const Op op = step.then;
      Vec* const to = (op == Op::output ? out : registers) + step.to;
      if (op == Op::divide)
        for (int b = 0; b < B; ++b) sum[b] /= step.argument[b];
      if (op == Op::exp)
        for (int b = 0; b < B; ++b) sum[b] = exp(sum[b]);
      for (int b = 0; b < B; ++b) to[b] = sum[b];
      if (op > Op::divide && op != Op::exp) call(op, to, step.argument);
    }
  }

  const Vec one_ = splat(1);
  std::vector<Vec> registers_;
  Code setup_, code_;
};

}  // namespace pyepi::ode
