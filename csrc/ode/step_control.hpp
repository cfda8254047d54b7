// The next step of each member in a vector, and when to give one up. It has no branches, since
// neighbouring members would take different ones.
#pragma once

#include <algorithm>

#include "math/simd.hpp"
#include "ode/solve.hpp"

namespace pyepi::ode {

class StepControl {
  using Vec = simd::Vec;
  using Mask = simd::Mask;

 public:
  // For a new member in a lane, from the sizes of its state and of its derivative.
  void begin(const Job& job, int lane, double size, double speed) {
    const double span = job.times.back() - job.times.front();
    const double guess = std::sqrt(std::sqrt(std::sqrt(job.rtol))) * size / speed;
    const double wanted = std::min(guess > 0 ? guess : 1e-3 * span, 0.05 * span);
    const double least = 100 * simd::lane(shortest(job, simd::splat(job.times.front())), 0);
    simd::set_lane(step_, lane, std::max(std::min(wanted, job.step), least));
    simd::set_lane(most_growth_, lane, growth);
    for (Vec* count : {&fitting_, &attempts_, &limited_, &not_finite_})
      simd::set_lane(*count, lane, 0);
  }

  Vec step() const { return step_; }

  // After an attempt of length h, now at time t. `error` is in tolerances, and `stiffness` is the
  // square of h times the dominant eigenvalue. It gives each lane's Status; one that tried no step
  // is left as it was.
  Vec update(const Job& job, Vec t, Vec h, Vec error, Vec stiffness) {
    using namespace simd;
    const Vec root = simd::sqrt(simd::sqrt(simd::sqrt(error))), fits = h / root, none{};
    const Mask tried = h > 0, accepted = tried & (error <= 1), finite = root < HUGE_VAL;
    // Gustafsson's prediction: where the step that fits has been shrinking, it will shrink again.
    const Mask is_tight = accepted & (root > 0.4);
    const Vec trend = select(is_tight & (fitting_ > 0), min(fits / fitting_, splat(1)), splat(1));
    fitting_ = select(accepted, select(is_tight, fits, none), fitting_);
    const Vec next =
        select(finite, min(max(0.9 * trend * fits, 0.2 * h), most_growth_ * h), 0.1 * h);
    // A step cut short by a break says nothing against the longer one that was planned.
    const Vec planned = select(accepted & (h < 0.5 * step_), max(step_, next), next);
    step_ = select(tried, min(planned, splat(job.step)), step_);
    most_growth_ = select(tried, select(accepted, splat(growth), splat(1)), most_growth_);
    not_finite_ += select(tried & !finite, splat(1), none);
    attempts_ += select(tried, splat(1), none);
    // The method is stable up to h |lambda| = 6.3. Even there it beats an implicit solver that is
    // driven from Python, until thousands of steps remain.
    const Vec limited = select(stiffness > 4.5 * 4.5, limited_ + 2, max(limited_ - 1, none));
    limited_ = select(accepted, limited, limited_);

    const Vec left = job.times.back() - t;
    const Mask vanished = step_ < shortest(job, t);
    Vec status{};
    const auto mark = [&](Mask where, Status why) {
      status = select(where, splat(static_cast<int>(why)), status);
    };
    mark(attempts_ > static_cast<double>(job.most_steps), Status::too_many_steps);
    mark((limited_ > 30) & (left > 2000 * step_), Status::stiff);
    mark(vanished, Status::step_vanished);
    mark((!finite) & (vanished | (not_finite_ > 300)), Status::not_finite);
    return select(tried & (left != 0), status, none);
  }

 private:
  static constexpr double growth = 8;

  static Vec shortest(const Job& job, Vec t) {
    return 1e-15 * simd::abs(t) + (1e-25 * (job.times.back() - job.times.front()) + 1e-300);
  }

  Vec step_{}, fitting_{}, most_growth_{}, attempts_{}, limited_{}, not_finite_{};
};

}  // namespace pyepi::ode
