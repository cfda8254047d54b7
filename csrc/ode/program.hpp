// A model's rates as a flat program.
//
// Register 0 is time. The states, the parameters, the literals and the temporaries follow. An
// instruction is its operation, its destination, a number of pairs, and those pairs of registers.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

namespace pyepi::ode {

// `dot` and `output` add up the products of their pairs; `output` writes to the caller's array.
// The rest take one pair, of which functions of one argument read the first.
enum class Op { output, dot, divide, power, min, max, exp, log, sqrt, abs, sin, cos, tanh, count };

// Python looks operations up by these names.
constexpr const char* op_names[] = {"output", "dot",  "divide", "power", "min", "max", "exp",
                                    "log",    "sqrt", "abs",    "sin",   "cos", "tanh"};

struct Program {
  int states, parameters, registers;
  int outputs;  // to be solved, the states' derivatives and then any flows to accumulate
  std::vector<double> literals;
  std::vector<int> setup;  // depends on the parameters alone, so it runs once for each member
  std::vector<int> code;
  // Null unless a rate is written in t. Its outputs are functions of time and the parameters, whose
  // whole parts change at each landmark.
  std::shared_ptr<const Program> landmarks;

  // Throws unless every instruction stays within the registers and outputs.
  void check() const;
};

template <class Visit>
void each_instruction(const std::vector<int>& words, Visit visit) {
  for (std::size_t at = 0; at < words.size(); at += 3 + 2 * words[at + 2]) visit(&words[at]);
}

// Each of `count` rows holds time, the states and the parameters, and gives a row of outputs.
void evaluate(const Program& program, std::size_t count, const double* rows, double* out);

}  // namespace pyepi::ode
