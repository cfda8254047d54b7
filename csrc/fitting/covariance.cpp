#include "fitting/covariance.hpp"

#include "fitting/scoring.hpp"
#include "fitting/smoothing.hpp"
#include "math/simd.hpp"

namespace pyepi {

Covariance::Covariance(const Objective& objective, Settings settings, std::vector<double> theta,
                       const std::vector<double>& weights, int external_count,
                       const double* external)
    : theta_(std::move(theta)), held_(theta_.size()), external_count_(external_count) {
  const int own = size() - external_count;
  const auto model = objective.clone();
  model->refine(theta_.data());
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
  if (!interior || !differenced_hessian(*model, settings, theta_, local, hessian) ||
      factor_with_ridge(hessian, held_, settings.unit, 0, factor_) > 0) {
    hessian = local.information;
    settings.penalty.add(theta_.data(), weights_.data(), local.gradient.data(), hessian);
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
  for (int i = 0; i < means.shape.rows; ++i) {
    const int first = banded ? means.first[i] : 0, last = banded ? means.last[i] : 0;
    std::copy(means.run(i), means.run(i) + (last - first), slope.data() + first);
    for (int j = banded; j < size(); ++j) slope[j] = held_[j] ? 0 : means.column(j)[i];
    double sum = 0;
    // Small problems take the factor, whose sum of squares cannot cancel.
    if (size() > 64 && (first == last || inverse_.first(last - 1) <= first)) {
      const auto add_row = [&](int j) {
        const double* row = inverse_.row(j);
        double cross = simd::dot(row + first, slope.data() + first, std::min(j, last) - first);
        if (j > banded) cross += simd::dot(row + banded, &slope[banded], j - banded);
        sum += slope[j] * (2 * cross + slope[j] * row[j]);
      };
      for (int j = first; j < last; ++j) add_row(j);
      for (int j = banded; j < size(); ++j) add_row(j);
      std::fill(slope.data() + first, slope.data() + last, 0.0);
    } else {
      factor_.solve_lower(slope.data(), first);
      sum = simd::dot(slope.data() + first, slope.data() + first, size() - first);
      std::fill(slope.begin() + first, slope.end(), 0.0);
    }
    value[i] = std::max(means.value[i], 0.0);
    variance[i] = std::max(sum, 0.0);
  }
}

}  // namespace pyepi
