#include "fitting/scoring.hpp"

#include <limits>

#include "math/simd.hpp"
#include "parallel/work.hpp"

namespace pyepi {

constexpr double infinite = std::numeric_limits<double>::infinity();

bool differenced_hessian(Objective& objective, const Settings& settings,
                         const std::vector<double>& theta, const Local& here, Banded& hessian) {
  const int size = objective.size;
  hessian.reset(size);
  Local above, below;
  std::vector<double> moved = theta;
  for (int j = 0; j < size; ++j) {
    if (settings.held(j)) continue;
    const double reach =
        std::min(1e-2 / std::sqrt(here.information.row(j)[j]), 1e-4 * settings.unit[j]);
    const double high = std::min(theta[j] + reach, settings.upper[j]);
    // With much data each evaluation is dear, and the step so short that one side is enough.
    const bool one_sided = objective.data_size() > 20000 && high > theta[j];
    const double low = one_sided ? theta[j] : std::max(theta[j] - reach, settings.lower[j]);
    if (!(high > low && high - low < infinite)) return false;
    moved[j] = high;
    objective.evaluate(moved.data(), above, true, Settle::nothing);
    moved[j] = low;
    if (one_sided)
      below = here;
    else
      objective.evaluate(moved.data(), below, true, Settle::nothing);
    moved[j] = theta[j];
    if (!std::isfinite(above.value + below.value)) return false;
    for (int i = 0; i < size; ++i)
      hessian.at(i, j) +=
          (above.gradient[i] - below.gradient[i]) / (high - low) * (i == j ? 1 : 0.5);
  }
  return true;
}

double factor_with_ridge(const Banded& matrix, const std::vector<char>& held,
                         const std::vector<double>& unit, double damping, Banded& factor) {
  for (double ridge = 0; ridge < 10; ridge = ridge ? 100 * ridge : 1e-12) {
    const std::uint64_t size = matrix.size(), reach = size - matrix.first(matrix.size() - 1);
    spend(50 + size * reach);
    factor.assign(matrix);
    for (int j = 0; j < matrix.size(); ++j) {
      double& diagonal = factor.row(j)[j];
      if (damping > 0) diagonal += damping / (unit[j] * unit[j]);
      if (ridge > 0) diagonal = diagonal * (1 + ridge) + 1e-14 / std::min(unit[j] * unit[j], 1e100);
    }
    for (int j = 0; j < matrix.size(); ++j)
      if (held[j]) factor.isolate(j);
    if (factor.factor()) return ridge;
  }
  return infinite;
}

// A long series meets hundreds of bounds, and cannot afford a factorisation for each. So the search
// goes on past the first, along the change as the bounds clip it, as far as the model is lower.
double Scoring::project(const Settings& settings, double damping, double fraction) {
  const int size = hessian_.size();
  std::vector<double> step(size), product(size);
  const auto model = [&](double share) {
    for (int j = 0; j < size; ++j)
      step[j] = std::clamp(step_[j] + share * change_[j], settings.lower[j] - point_[j],
                           settings.upper[j] - point_[j]);
    hessian_.multiply(step.data(), product.data());
    double value = 0;
    for (int j = 0; j < size; ++j)
      value += step[j] * (gradient_[j] +
                          (product[j] + damping * step[j] / std::pow(settings.unit[j], 2)) / 2);
    return value;
  };
  const double at_first = model(fraction);
  for (double further = 1; further > fraction && further > 1e-12; further /= 3)
    if (model(further) < at_first) return further;
  return fraction;
}

// Minimises the quadratic model, holding each unknown at the first bound that it meets.
bool Scoring::bounded_step(const Settings& settings, double damping) {
  const int size = hessian_.size();
  step_.assign(size, 0.0);
  held_.resize(size);
  change_.assign(size, 0.0);
  for (int j = 0; j < size; ++j)
    held_[j] = (point_[j] <= settings.lower[j] && !(gradient_[j] < 0)) ||
               (point_[j] >= settings.upper[j] && !(gradient_[j] > 0));
  for (;;) {
    ridge_ = factor_with_ridge(hessian_, held_, settings.unit, damping, factor_);
    if (ridge_ == infinite) return false;
    for (int j = 0; j < size; ++j) change_[j] = held_[j] ? 0 : -gradient_[j] - change_[j];
    factor_.solve(change_.data());
    double fraction = 1;
    int blocked = -1;
    const auto room = [&](int j) {
      return (change_[j] < 0 ? settings.lower : settings.upper)[j] - point_[j];
    };
    for (int j = 0; j < size; ++j) {
      if (!std::isfinite(change_[j])) return false;
      if (std::abs(room(j) - step_[j]) < fraction * std::abs(change_[j])) {
        fraction = std::abs((room(j) - step_[j]) / change_[j]);
        blocked = j;
      }
    }
    if (blocked >= 0 && size > 64) fraction = project(settings, damping, fraction);
    for (int j = 0; blocked >= 0 && size > 64 && j < size; ++j)
      if (std::abs(room(j) - step_[j]) < fraction * std::abs(change_[j]))
        step_[j] = room(j), change_[j] = 0, held_[j] = true;
    for (int j = 0; j < size; ++j)
      step_[j] = j == blocked && change_[j] != 0 ? room(j) : step_[j] + fraction * change_[j];
    if (blocked < 0) return true;
    held_[blocked] = true;
    hessian_.multiply(step_.data(), change_.data());
    for (int j = 0; j < size; ++j)
      change_[j] += damping * step_[j] / (settings.unit[j] * settings.unit[j]);
  }
}

double Scoring::step_length(const Settings& settings) const {
  double length = 0;
  for (std::size_t j = 0; j < step_.size(); ++j)
    length = std::max(length, std::abs(step_[j]) / settings.unit[j]);
  return length;
}

// Damping shortens the step along the flat directions and leaves the well-determined ones alone.
void Scoring::limit_step(const Settings& settings, double radius) {
  if (step_length(settings) <= radius) return;
  const double gain = -simd::dot(gradient_.data(), step_.data(), hessian_.size());
  damping_ = std::max(hessian_.size() > 64 ? 4 * damping_ : damping_ / 16,
                      0.1 * gain / std::pow(step_length(settings), 2));
  for (int attempt = 0; attempt < 60 && bounded_step(settings, damping_); ++attempt) {
    const double excess = step_length(settings) / radius;
    if (excess <= 1) break;
    damping_ = damping_ * std::clamp(excess, 3.0, 100.0) + 1e-200;
  }
}

void Scoring::move(const Settings& settings, double fraction, std::vector<double>& to) const {
  to.resize(point_.size());
  for (std::size_t j = 0; j < to.size(); ++j) {
    const double step = fraction * step_[j];
    // Compared as steps, so that an unknown sent to a bound lands on it exactly.
    to[j] = step <= settings.lower[j] - point_[j]   ? settings.lower[j]
            : step >= settings.upper[j] - point_[j] ? settings.upper[j]
                                                    : point_[j] + step;
  }
}

bool Scoring::is_narrow(const Settings& settings, double units) const {
  for (int j = 0; j < factor_.size(); ++j)
    if (!settings.held(j) && (held_[j] || !(factor_.row(j)[j] * settings.unit[j] * units > 1)))
      return false;
  return ridge_ == 0;
}

// A straight step leaves a narrow valley that curves. Steps from there that are damped along the
// valley come back to its floor, and keep the ground that was gained.
double Scoring::return_to_valley(Objective& objective, const Settings& settings, double goal) {
  const int size = objective.size;
  hessian_.multiply(step_.data(), change_.data());
  const double along =
      simd::dot(change_.data(), step_.data(), size) / std::pow(step_length(settings), 2);
  double steepest = 0;
  for (int j = 0; j < size; ++j)
    if (!held_[j])
      steepest = std::max(steepest, hessian_.row(j)[j] * std::pow(settings.unit[j], 2));
  for (int round = 0; round < 3 && steepest > 1e3 * along && there_.value > goal; ++round) {
    if (factor_with_ridge(there_.information, held_, settings.unit, 30 * along, factor_) > 0) break;
    for (int j = 0; j < size; ++j) change_[j] = held_[j] ? 0 : -there_.gradient[j];
    factor_.solve(change_.data());
    const double before = there_.value;
    const double promise = -simd::dot(change_.data(), there_.gradient.data(), size) / 2;
    if (!(promise > (before - goal) / 2 && promise < infinite)) break;
    for (int j = 0; j < size; ++j) {
      const double step = std::clamp(change_[j], -settings.unit[j], settings.unit[j]);
      trial_[j] = std::clamp(trial_[j] + step, settings.lower[j], settings.upper[j]);
    }
    objective.evaluate(trial_.data(), there_, true, settles(objective, settings));
    if (!(there_.value - goal < (before - goal) / 2)) break;
  }
  return there_.value;
}

Scoring::Outcome Scoring::run(Objective& objective, const Settings& settings, const double* weights,
                              std::vector<double>& theta, double tolerance, bool resume) {
  constexpr int scoring_first = 8, spell = 20;
  const int size = objective.size, most_iterations = settings.most_iterations;
  const Settle settle = settles(objective, settings);
  const auto penalty = [&](const std::vector<double>& at) {
    return settings.penalty.rows.empty() ? 0 : settings.penalty.value(at.data(), weights);
  };
  if (!resume) {
    point_ = theta;
    objective.evaluate(point_.data(), here_, true, settle);
  }
  double value = here_.value + penalty(point_), radius = 2, last_decrement = infinite;
  if (!std::isfinite(value)) return {false, 0, infinite, infinite};
  const double noise = objective.noise();
  const bool may_curve = size <= most_differenced && settings.penalty.rows.empty();
  damping_ = 0;

  int iteration = 0, stalls = 0;
  double before_spell = value, least_decrement = infinite;
  bool converged = false, newton = false;
  while (!converged && iteration++ < most_iterations) {
    // On a ridge, or when the model fits badly, the information is a poor stand-in for the Hessian
    // and scoring crawls. Newton's method takes over wherever the Hessian is positive definite.
    // A large problem eases its damping off, where a small one can afford to try without it. Its
    // least damping only stops a search along directions that promise less than the tolerance.
    if (size > 64) damping_ = std::max(damping_ / 6, 0.1 * tolerance);
    const double least_damping = size > 64 ? damping_ : 0;
    bool stepped = false;
    for (bool exact = newton; !stepped; exact = false) {
      if (exact && !differenced_hessian(objective, settings, point_, here_, hessian_)) continue;
      if (!exact) hessian_.assign(here_.information);
      gradient_ = here_.gradient;
      settings.penalty.add(point_.data(), weights, gradient_.data(), hessian_);
      stepped = bounded_step(settings, least_damping) && (!exact || ridge_ == 0);
      if (!exact) break;
    }
    if (!stepped) break;
    const double decrement = -simd::dot(gradient_.data(), step_.data(), size);
    // A fine tolerance is also met by a step that will leave far less than it, at the present rate.
    const bool will_suffice = may_curve && tolerance <= 1e-10 && decrement < 1e2 * tolerance &&
                              iteration > 1 &&
                              decrement * decrement < 0.01 * tolerance * last_decrement;
    if ((decrement < tolerance || will_suffice) && least_damping < 10 * tolerance &&
        step_length(settings) < settings.last_step) {
      move(settings, 1, theta);
      value -= decrement / 2;
      return {true, iteration, value - penalty(theta), value};
    }
    // Newton's method has spells, since along a curved ridge it is dearer and no quicker.
    if (iteration % spell == 1) newton = false;
    newton |= settings.tries_newton && size <= most_differenced &&
              (iteration - 1) % spell + 1 >= scoring_first && decrement > 0.1 * last_decrement;
    least_decrement = std::min(least_decrement, decrement);
    last_decrement = decrement;

    const bool is_limited = may_curve && step_length(settings) > radius;
    limit_step(settings, radius);
    const double slope = simd::dot(gradient_.data(), step_.data(), size);
    double fraction = 1, reached = infinite;
    bool accepted = false;
    for (int attempt = 0; attempt < 25; ++attempt) {
      move(settings, fraction, trial_);
      objective.evaluate(trial_.data(), there_, true, settle);
      reached = there_.value + penalty(trial_);
      // A step that overshoots to the far side of the valley gains little, and would zigzag.
      const double goal = value + 0.05 * fraction * slope + noise;
      accepted = reached <= goal;
      if (!accepted && may_curve && std::isfinite(reached) && attempt < 3 &&
          return_to_valley(objective, settings, goal) <= goal)
        accepted = true, reached = there_.value;
      if (accepted) break;
      const double parabola = -slope * fraction / (2 * (reached - value - slope * fraction));
      fraction *= parabola > 0.1 ? std::min(parabola, 0.6) : 0.1;
    }
    const double gain = accepted ? value - reached : 0;
    if (accepted) {
      std::swap(here_, there_);
      point_.swap(trial_);
      value = reached;
    }
    const double length = fraction * step_length(settings);
    radius = fraction == 1 ? std::clamp(2 * (is_limited ? radius : length), radius, 32.0)
                           : std::max(length, 1e-7);
    // At a kink, or along a ridge that runs to infinity, the gains die out while the quadratic
    // model still promises more.
    const double least_gain = may_curve && iteration > 2 * scoring_first ? 1e-6 : 1e-10;
    stalls = gain <= std::max(tolerance, least_gain) + noise ? stalls + 1 : 0;
    converged = stalls >= 4 && -slope < 1e-4 + 100 * noise;
    if (stalls >= 8) break;
    if (may_curve && iteration % spell == 0) {
      converged |= before_spell - value < 1e-3 && least_decrement < 1e-2;
      before_spell = value, least_decrement = infinite;
    }
  }
  theta = point_;
  return {converged, std::min(iteration, most_iterations), here_.value, value};
}

}  // namespace pyepi
