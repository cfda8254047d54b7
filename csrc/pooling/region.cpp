#include "pooling/region.hpp"

#include "fitting/scoring.hpp"
#include "math/simd.hpp"

namespace pyepi {
namespace {

constexpr double longest_step = 1.5, nearby = 0.04;  // in the log of a rate
constexpr double settled = 0.05;  // the squared length of a last step, in standard errors
constexpr int most_rounds = 100;
constexpr double steady = 1e-5;  // the standard deviation that stands for no drift

}  // namespace

Region::Region(RegionSpec spec, int banded, double weight)
    : theta(std::move(spec.theta)),
      weights(banded - 1, weight),
      flexibility(banded - 1),
      roughness(banded - 1),
      parameters(spec.parts.size()),
      values(spec.parts.size()),
      likelihood_(spec.parts, banded),
      settings_(std::move(spec.settings)),
      streams_(std::move(spec.streams)),
      held_(theta.size()),
      before_(theta) {
  // The check's finer rule takes more memory than all the rest, so a copy tries it first.
  if (likelihood_.clone()->refine(theta.data()) != Accuracy::accurate)
    likelihood_.refine(theta.data());
}

// Near the last evaluation its quadratic model serves, which spares most of the later rounds.
bool Region::moves_on_quadratic() {
  const int size = static_cast<int>(evaluated_at_.size());
  std::vector<double> move(size), change(size);
  for (int j = 0; j < size; ++j) {
    if (std::abs(theta[j] - evaluated_at_[j]) > nearby) return false;
    move[j] = theta[j] - modelled_at_[j];
  }
  for (const StreamPlaces& stream : streams_)
    if (const int d = stream.dispersion; d >= 0 && size) {
      if (std::abs(theta[d] - evaluated_at_[d]) > nearby * theta[d]) return false;
      move[d] = 0;
    }
  if (!size) return false;
  local_.information.multiply(move.data(), change.data());
  for (int j = 0; j < size; ++j) {
    local_.value += move[j] * (local_.gradient[j] + change[j] / 2);
    local_.gradient[j] += change[j];
  }
  modelled_at_ = theta;
  return true;
}

void Region::linearise(bool exactly) {
  if (!exactly && moves_on_quadratic()) return;
  for (int attempt = 0; attempt < 30; ++attempt) {
    likelihood_.evaluate(theta.data(), local_, true, Settle::nothing);
    modelled_at_ = evaluated_at_ = theta;
    if (std::isfinite(local_.value)) return;
    for (std::size_t j = 0; j < theta.size(); ++j) theta[j] = (theta[j] + before_[j]) / 2;
  }
  throw std::invalid_argument("the model gives the counts of a region no chance");
}

double Region::factor(const Common& common) {
  Penalty penalty = settings_.penalty;
  double log_volume = 0;
  for (std::size_t j = 0; j < weights.size(); ++j) {
    Penalty::Row& row = penalty.rows.emplace_back(common.innovations[j]);
    row.group = static_cast<int>(j), row.centre = common.path[j];
  }
  for (std::size_t k = 0; k < streams_.size(); ++k)
    for (int j = streams_[k].first_drift, end = j + streams_[k].drifts; j < end; ++j) {
      const double tap = 1 / std::max(common.drifts[k], steady);
      penalty.rows.push_back({{j, j, j, j, j}, {tap}});
      log_volume += std::log(tap);
    }
  penalty.reach = 5;  // from one innovation to the next but one, for the residuals
  thread_local Banded hessian;
  hessian.assign(local_.information);
  gradient_ = local_.gradient;
  penalty.add(theta.data(), weights.data(), gradient_.data(), hessian);
  const double penalised = local_.value + penalty.value(theta.data(), weights.data());
  const int size = hessian.size();
  for (int j = 0; j < size; ++j)
    held_[j] = settings_.held(j) || (theta[j] <= settings_.lower[j] && gradient_[j] > 0) ||
               (theta[j] >= settings_.upper[j] && gradient_[j] < 0);
  for (const StreamPlaces& stream : streams_)
    if (stream.dispersion >= 0) held_[stream.dispersion] = true;
  if (!std::isfinite(factor_with_ridge(hessian, held_, settings_.unit, 0, factor_)))
    throw std::invalid_argument("the counts of a region do not determine its curve");
  step_.resize(size);
  for (int j = 0; j < size; ++j) {
    step_[j] = -(gradient_[j] *= !held_[j]);
    log_volume -= std::log(factor_.row(j)[j]);
  }
  factor_.solve(step_.data());
  return log_volume - penalised - simd::dot(gradient_.data(), step_.data(), size) / 2;
}

// With M the terms, T the innovations' taps, W their weights and A the block, the matrix is
// M' (W - W T A^-1 T' W) M.
void Region::reduce(const Common& common, Reduced& sums, std::vector<double>& columns) const {
  const int count = static_cast<int>(common.terms.size());
  const auto each_tap = [&](int term, auto visit) {
    const Penalty::Row& row = common.terms[term];
    for (int k = 0, used = row.length(); k < used; ++k)
      visit(row.index[k], row.taps[k] * weights[row.index[k]]);
  };
  for (int c = 0; c < count; ++c)
    each_tap(c, [&](int j, double weight) {
      const Penalty::Row& row = common.innovations[j];
      sums.force[c] +=
          weight * (row.apply(theta.data()) + row.apply(step_.data()) - common.path[j]);
    });
  if (sums.matrix.empty()) return;
  columns.assign(theta.size() * count, 0.0);
  for (int c = 0; c < count; ++c)
    each_tap(c, [&](int j, double weight) {
      const Penalty::Row& row = common.innovations[j];
      for (int a = 0; a < row.length(); ++a)
        columns[row.index[a] * count + c] += weight * row.taps[a];
    });
  factor_.solve_columns(columns.data(), count);
  for (int c = 0; c < count; ++c)
    each_tap(c, [&](int j, double weight) {
      const Penalty::Row& row = common.innovations[j];
      double* entries = &sums.matrix[c * count];
      for (int a = 0; a < row.length(); ++a)
        simd::add_scaled(entries, -weight * row.taps[a], &columns[row.index[a] * count], c + 1);
      // Only a break overlaps earlier terms.
      for (int d = common.terms[c].length() > 1 ? 0 : c; d <= c; ++d)
        if (const int k = j - common.terms[d].index[0]; k >= 0 && k < Penalty::Row::size)
          entries[d] += weight * common.terms[d].taps[k];
    });
}

double Region::step(const Common& common, const std::vector<double>& change) {
  const int size = static_cast<int>(theta.size());
  std::vector<double> force(size);
  for (int j = 0; j < size; ++j) force[j] = -gradient_[j];
  for (std::size_t j = 0; j < weights.size(); ++j) {
    const Penalty::Row& row = common.innovations[j];
    for (int a = 0; a < row.length(); ++a)
      force[row.index[a]] += weights[j] * change[j] * row.taps[a];
  }
  step_ = force;
  factor_.solve(step_.data());
  double longest = longest_step;
  for (int j = 0; j < size; ++j) {
    if (std::abs(step_[j]) <= longest) continue;
    // A rate that the counts cannot yet feel may rise freely until they do.
    const bool rises = step_[j] > 0 && j <= static_cast<int>(weights.size());
    const double unfelt = rises ? -std::log(local_.information.row(j)[j] + 1e-300) : 0;
    longest = std::max(longest, std::abs(step_[j]) - std::max(unfelt, 0.0));
  }
  // Scoring overshoots where counts are far from their means, and its steps then go back and forth.
  double onward = 0;
  for (int j = 0; j < size; ++j) onward += force[j] * (theta[j] - before_[j]);
  const double length = simd::dot(force.data(), step_.data(), size);
  pace_ = onward < -0.3 * pace_ * length ? pace_ / 2 : std::min(1.3 * pace_, 1.0);
  before_ = theta;
  for (int j = 0; j < size; ++j)
    theta[j] = std::clamp(theta[j] + pace_ * step_[j] * longest_step / longest, settings_.lower[j],
                          settings_.upper[j]);
  return length_ = length;
}

void Region::settle(const Common& common) {
  const std::vector<double> none(weights.size());
  for (int round = 0; round < most_rounds && !(length_ < settled); ++round) {
    linearise(false);
    factor(common);
    step(common, none);
  }
  converged = length_ < settled;
}

void Region::assess(const Common& common, bool revises, Residuals* residuals) {
  if (revises) length_ = HUGE_VAL;  // its next step will be under other weights
  Banded inverse;
  factor_.invert_into(inverse);
  for (std::size_t j = 0; j < theta.size(); ++j) inverse.row(j)[j] *= !held_[j];
  for (std::size_t j = 0; j < weights.size(); ++j) {
    const Penalty::Row& row = common.innovations[j];
    flexibility[j] = std::max(1 - weights[j] * row.form(inverse), 0.0);
    // At the end of the whole step, since the path has taken the whole of its own.
    const double innovation = row.apply(before_.data()) + row.apply(step_.data());
    roughness[j] = weights[j] * std::pow(innovation - common.path[j], 2);
  }
  if (residuals) {
    std::vector<Penalty::Row> rows = common.innovations;
    for (std::size_t j = 0; j < rows.size(); ++j) rows[j].centre = common.path[j];
    *residuals = auxiliary_residuals(rows, weights, theta, inverse);
  }
  for (int k = 0; k < static_cast<int>(streams_.size()); ++k) {
    parameters[k] = likelihood_.parameters(k, inverse);
    values[k] = likelihood_.value(k);
    const int d = streams_[k].dispersion;
    if (!revises || d < 0 || settings_.held(d)) continue;
    const Overdispersion found = likelihood_.scatter(k, theta.data(), parameters[k]);
    const bool is_poisson = streams_[k].tests_dispersion && !(found.evidence > significant);
    theta[d] = std::clamp(is_poisson ? 0 : found.estimate, settings_.lower[d], settings_.upper[d]);
  }
}

}  // namespace pyepi
