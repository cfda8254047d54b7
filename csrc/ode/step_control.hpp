// One member's next step, and when to give it up.
#pragma once

#include <algorithm>
#include <cmath>

#include "ode/solve.hpp"

namespace pyepi::ode {

class StepControl {
 public:
  StepControl() = default;

  // From the sizes of the state and of its derivative.
  StepControl(const Job& job, double size, double speed) {
    const double span = job.times.back() - job.times.front();
    const double guess = std::sqrt(std::sqrt(std::sqrt(job.rtol))) * size / speed;
    const double wanted = std::min(guess > 0 ? guess : 1e-3 * span, 0.05 * span);
    step_ = std::max(std::min(wanted, job.step), 100 * shortest(job, job.times.front()));
  }

  double step() const { return step_; }

  // After an attempt of length h, now at time t. `root` is the eighth root of its error in
  // tolerances, and `stiffness` the square of h times the dominant eigenvalue.
  Status update(const Job& job, double t, double h, bool accepted, double root, double stiffness) {
    const bool finite = root < HUGE_VAL;
    // Gustafsson's prediction: where the step that fits has been shrinking, it will shrink again.
    const double trend =
        accepted && fitting_ > 0 && root > 0.4 ? std::min(h / root / fitting_, 1.0) : 1;
    if (accepted) fitting_ = root > 0.4 ? h / root : 0;
    const double factor = finite ? std::clamp(0.9 * trend / root, 0.2, rejected_ ? 1.0 : 8.0) : 0.1;
    // A step cut short by a break says nothing against the longer one that was planned.
    step_ =
        std::min(accepted && h < 0.5 * step_ ? std::max(step_, factor * h) : factor * h, job.step);
    rejected_ = !accepted;
    const double left = job.times.back() - t;
    if (left == 0) return Status::solved;
    if (!finite && ++not_finite_ > 300) return Status::not_finite;
    if (step_ < shortest(job, t)) return finite ? Status::step_vanished : Status::not_finite;
    // The method is stable up to h |lambda| = 6.3. Even there it beats an implicit solver that is
    // driven from Python, until thousands of steps remain.
    if (accepted) limited_ = stiffness > 4.5 * 4.5 ? limited_ + 2 : std::max(limited_ - 1, 0);
    if (limited_ > 30 && left > 2000 * step_) return Status::stiff;
    return ++attempts_ > job.most_steps ? Status::too_many_steps : Status::solved;
  }

 private:
  static double shortest(const Job& job, double t) {
    return 1e-15 * std::abs(t) + 1e-25 * (job.times.back() - job.times.front()) + 1e-300;
  }

  double step_ = 0, fitting_ = 0;
  std::int64_t attempts_ = 0;
  int limited_ = 0, not_finite_ = 0;
  bool rejected_ = false;
};

}  // namespace pyepi::ode
