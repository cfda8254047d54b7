#include "fitting/covariance.hpp"

#include "fitting/scoring.hpp"
#include "fitting/smoothing.hpp"
#include "fitting/wander.hpp"
#include "math/simd.hpp"

namespace pyepi {

double variance_of(const Means& means, int row, const Banded& inverse,
                   const std::vector<char>& held) {
  const int banded = means.shape.banded;
  const int first = banded ? means.first[row] : 0, count = banded ? means.last[row] - first : 0;
  const double* run = means.run(row);
  double sum = 0;
  for (int a = 0; a < count; ++a) {
    const double* entries = inverse.row(first + a) + first;
    if (!held[first + a]) sum += run[a] * (2 * simd::dot(entries, run, a) + run[a] * entries[a]);
  }
  for (int j = banded; j < means.shape.size; ++j) {
    const double slope = means.column(j)[row], *entries = inverse.row(j);
    if (slope == 0 || held[j]) continue;
    double cross = simd::dot(entries + first, run, count);
    for (int k = banded; k < j; ++k) cross += entries[k] * means.column(k)[row];
    sum += slope * (2 * cross + slope * entries[j]);
  }
  return sum;
}

Covariance::Covariance(const Objective& objective, Settings settings, std::vector<double> theta,
                       const std::vector<double>& weights, int external_count,
                       const double* external)
    : theta_(std::move(theta)), held_(theta_.size()), external_count_(external_count) {
  const int own = size() - external_count;
  const auto model = objective.clone();
  // A spline's prior is far rougher than any error of the quadrature.
  if (settings.penalty.splines.empty()) model->refine(theta_.data());
  Local local;
  model->evaluate(theta_.data(), local, true, Settle::nothing);
  if (!std::isfinite(local.value)) {
    local.gradient.assign(size(), 0.0);
    local.information.reset(size(), size());
  }
  weights_ = interval_weights(settings, local, weights);
  bool interior = settings.penalty.rows.empty() && !external_count && size() <= most_differenced;
  for (int j = 0; j < own; ++j) {
    held_[j] = settings.held(j);
    interior &= held_[j] || (theta_[j] > settings.lower[j] && theta_[j] < settings.upper[j]);
  }
  // The observed information, where it is cheap and defined.
  Banded hessian;
  const bool has_spline = settings.penalty.splines.size() == 1;
  if (!interior || !differenced_hessian(*model, settings, theta_, local, hessian) ||
      factor_with_ridge(hessian, held_, settings.unit, 0, factor_) > 0) {
    hessian = local.information;
    if (has_spline) hessian.widen(wander_reach);
    std::vector<double> gradient = local.gradient;
    settings.penalty.add(theta_.data(), weights_.data(), gradient.data(), hessian);
    for (int j = own; j < size(); ++j) hessian.row(j)[j] = 2 * hessian.row(j)[j] + 1;
    const double ridge = factor_with_ridge(hessian, held_, settings.unit, 0, factor_);
    singular_ = ridge > 0;
    if (std::isinf(ridge)) {
      factor_.reset(size(), own);
      for (int j = 0; j < size(); ++j) factor_.row(j)[j] = 1e-20;
    }
  }
  // The factor's last block is the marginal precision of the last unknowns, and the rest of it
  // gives the others conditional on them.
  for (int i = 0; i < external_count; ++i)
    std::copy_n(external + i * external_count, i + 1, factor_.row(own + i) + own);
  factor_.invert_into(inverse_);
  if (has_spline)
    wander_ = wander_score(settings.penalty, weights_, theta_, local, inverse_.banded(), inverse_);
}

void Covariance::multiply(double* x) const {
  for (int j = 0; j < size(); ++j)
    if (held_[j]) x[j] = 0;
  factor_.solve(x);
}

void Covariance::respond(double* force, Random& random) const {
  for (int j = 0; j < size(); ++j)
    if (held_[j]) force[j] = 0;
  factor_.solve_lower(force);
  random.normals(force + size() - external_count_, external_count_);
  factor_.solve_upper(force);
}

void Covariance::draw(Random& random, double* error) const {
  random.normals(error, size());
  for (int j = 0; j < size(); ++j)
    if (held_[j]) error[j] = 0;
  factor_.solve_upper(error);
}

void Covariance::propagate(const MeanModel& prototype, double* value, double* variance) const {
  const auto model = prototype.clone();
  model->refine(theta_.data());
  Means means;
  model->evaluate(theta_.data(), means, true);
  const int banded = means.shape.banded;
  std::vector<double> slope(size());
  // Means that reach further than the counts need more of the inverse, which is cheaper than a
  // solve for each unless they reach very far.
  const int band = banded ? banded - 1 - inverse_.first(banded - 1) : 0;
  const bool widens = size() > 64 && means.reach > band + 1 &&
                      2.0 * means.reach * means.reach < 1.0 * means.shape.rows * band;
  Banded wider;
  if (widens) {
    Banded factor = factor_;
    factor.widen(means.reach - 1);
    factor.invert_into(wider);
  }
  const Banded& inverse = widens ? wider : inverse_;
  for (int i = 0; i < means.shape.rows; ++i) {
    const int first = banded ? means.first[i] : 0, last = banded ? means.last[i] : 0;
    double sum = 0;
    // Small problems take the factor, whose sum of squares cannot cancel.
    if (size() > 64 && (first == last || inverse.first(last - 1) <= first)) {
      sum = variance_of(means, i, inverse, held_);
    } else {
      std::copy(means.run(i), means.run(i) + (last - first), slope.data() + first);
      for (int j = banded; j < size(); ++j) slope[j] = held_[j] ? 0 : means.column(j)[i];
      factor_.solve_lower(slope.data(), first);
      sum = simd::dot(slope.data() + first, slope.data() + first, size() - first);
      std::fill(slope.begin() + first, slope.end(), 0.0);
    }
    value[i] = std::max(means.value[i], 0.0);
    variance[i] = std::max(sum, 0.0);
  }
}

}  // namespace pyepi
