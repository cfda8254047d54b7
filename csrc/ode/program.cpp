#include "ode/program.hpp"

#include <algorithm>
#include <stdexcept>

#include "ode/machine.hpp"

namespace pyepi::ode {

void Program::check() const {
  const auto require = [](bool condition) {
    if (!condition) throw std::invalid_argument("the rate program is malformed");
  };
  for (const int size : {states, parameters, outputs, registers})
    require(size >= 0 && size < (1 << 24));
  require(1 + states + parameters + literals.size() <= std::size_t(registers));
  for (const auto* part : {&setup, &code})
    for (std::size_t at = 0; at < part->size();) {
      const int* word = part->data() + at;
      require(at + 3 <= part->size() && word[0] >= 0 && word[0] < static_cast<int>(Op::count));
      const Op op = static_cast<Op>(word[0]);
      require(op != Op::output || part == &code);
      require(word[1] >= 0 && word[1] < (op == Op::output ? outputs : registers));
      require(op <= Op::dot ? word[2] >= 1 : word[2] == 1);
      at += 3 + 2 * std::size_t(word[2]);
      require(at <= part->size());
      for (int i = 0; i < 2 * word[2]; ++i) require(word[3 + i] >= 0 && word[3 + i] < registers);
    }
}

void evaluate(const Program& program, std::size_t count, const double* rows, double* out) {
  Machine<1> machine(program, {});
  std::vector<Vec> results(program.outputs);
  const int inputs = 1 + program.states + program.parameters;
  for (std::size_t first = 0; first < count; first += width) {
    for (int l = 0; l < width; ++l)
      for (int j = 0; j < inputs; ++j)
        set_lane(*machine.at(j), l, rows[std::min(first + l, count - 1) * inputs + j]);
    machine.set_up();
    machine.run(results.data());
    for (int l = 0; l < width && first + l < count; ++l)
      for (int j = 0; j < program.outputs; ++j)
        out[(first + l) * program.outputs + j] = lane(results[j], l);
  }
}

}  // namespace pyepi::ode
