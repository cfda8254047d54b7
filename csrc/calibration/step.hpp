// What the explicit and the implicit step share: where a solution is, and how close it must stay.
#pragma once

#include "calibration/dual.hpp"

namespace pyepi::calibration {

// Its outputs are the states, and then the flows, each counted from the start of the step.
template <int T>
struct State {
  explicit State(const ode::Program& program)
      : machine(program), states(program.states), size(program.outputs), now(size), next(size) {}

  void slopes_at(double t, const Dual<T>* y, Dual<T>* out) {
    std::copy_n(y, states, machine.inputs());
    machine.run(t, out);
  }

  // One over the error that output i may have in this step.
  Vec per_tolerance(int i) const {
    const Vec reached = next[i].value(), largest = max(abs(reached), abs(now[i].value()));
    return 1 / (rtol * (negligible + largest)) + 0 * reached;
  }

  DualMachine<T> machine;
  const int states, size;
  std::vector<Dual<T>> now, next;
  double rtol = 0;
  Vec negligible{};  // a number of people whose relative error does not matter
};

}  // namespace pyepi::calibration
