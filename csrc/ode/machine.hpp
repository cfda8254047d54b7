// Runs a program over B vectors of members at once, so that dispatch is paid once for all of them.
#pragma once

#include "math/elementary.hpp"
#include "ode/program.hpp"

namespace pyepi::ode {

using namespace simd;

template <int B>
class Machine {
 public:
  explicit Machine(const Program& program)
      : program_(program), registers_(std::size_t(program.registers) * B) {
    const int first = 1 + program.states + program.parameters;
    for (std::size_t j = 0; j < program.literals.size(); ++j)
      for (int b = 0; b < B; ++b) at(first + int(j))[b] = splat(program.literals[j]);
  }

  Vec* at(int index) { return at(registers_.data(), index); }
  Vec* time() { return at(0); }
  Vec* states() { return at(1); }

  void set_up() { execute(program_.setup, nullptr); }
  void run(Vec* out) { execute(program_.code, out); }

 private:
  static Vec* at(Vec* base, int index) { return base + std::size_t(unsigned(index)) * B; }

  static Vec power(Vec x, Vec y) {
    const Mask plain = (x > 0) & (x < infinity) & (abs(y) < infinity);
    Vec result = exp(y * log(x));
    if (all(plain)) return result;
    for (int l = 0; l < width; ++l) set_lane(x, l, std::pow(lane(x, l), lane(y, l)));
    return select(plain, result, x);
  }

  static void call(Op op, const Vec* x, const Vec* y, Vec* to) {
    for (int b = 0; b < B; ++b) {
      switch (op) {
        case Op::power:
          to[b] = power(x[b], y[b]);
          break;
        case Op::min:
          to[b] = select(y[b] == y[b], min(x[b], y[b]), y[b]);
          break;
        case Op::max:
          to[b] = select(y[b] == y[b], max(x[b], y[b]), y[b]);
          break;
        case Op::log:
          to[b] = log(x[b]);
          break;
        case Op::sqrt:
          to[b] = simd::sqrt(x[b]);
          break;
        case Op::abs:
          to[b] = abs(x[b]);
          break;
        case Op::sin:
          to[b] = each(x[b], [](double v) { return std::sin(v); });
          break;
        case Op::cos:
          to[b] = each(x[b], [](double v) { return std::cos(v); });
          break;
        default:
          to[b] = each(x[b], [](double v) { return std::tanh(v); });
      }
    }
  }

  void execute(const std::vector<int>& code, Vec* out) {
    Vec* const registers = registers_.data();
    const int* const end = code.data() + code.size();
    for (const int* word = code.data(); word < end;) {
      const Op op = static_cast<Op>(word[0]);
      Vec* const to = at(op == Op::output ? out : registers, word[1]);
      const int *pair = word + 3, *const next = pair + 2 * word[2];
      word = next;
      if (op <= Op::dot) {
        Vec sum[B] = {};
        for (; pair < next; pair += 2) {
          const Vec *x = at(registers, pair[0]), *y = at(registers, pair[1]);
          for (int b = 0; b < B; ++b) sum[b] += x[b] * y[b];
        }
        for (int b = 0; b < B; ++b) to[b] = sum[b];
        continue;
      }
      const Vec *x = at(registers, pair[0]), *y = at(registers, pair[1]);
      if (op == Op::divide)
        for (int b = 0; b < B; ++b) to[b] = x[b] / y[b];
      else if (op == Op::exp)
        for (int b = 0; b < B; ++b) to[b] = exp(x[b]);
      else
        call(op, x, y, to);
    }
  }

  const Program& program_;
  std::vector<Vec> registers_;
};

}  // namespace pyepi::ode
