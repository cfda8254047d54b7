#include "sampling/surrogate.hpp"

#include <numeric>

#include "math/elementary.hpp"

namespace pyepi {
namespace {

using namespace simd;

constexpr double least_mean = 1e-150;
// Coefficients with less than this share of a mean are left out of its part of the Hessian.
constexpr double minor_share = 1e-3;
// The information at which a count and its neighbours hold its mean to about a sixth.
constexpr double pinning = 5;
// Newton's method squares the error, so a step may be trusted if it is under this multiple of the
// tolerance and moves no log by more than this.
constexpr double last_step = 30, safe_step = 0.25;
// The factor of the Hessian is kept while each step is this much shorter, squared, than the last.
constexpr double quick_progress = 0.1;

}  // namespace

bool Surrogate::suits(const Means& means, const Settings& settings) {
  if (!means.shape.banded || settings.penalty.rows.empty()) return false;
  for (int i = 0; i < means.shape.rows; ++i) {
    double size = 0;
    for (int j = 0; j < means.last[i] - means.first[i]; ++j) size += std::abs(means.run(i)[j]);
    if (!(std::abs(size - means.value[i]) <= 1e-2 * means.value[i] + 1e-6)) return false;
  }
  return true;
}

Surrogate::Surrogate(const Linearised& counts, const Settings& settings,
                     const std::vector<double>& theta, const std::vector<double>& weights)
    : settings_(settings),
      theta_(theta),
      size_(counts.means->shape.size),
      banded_(counts.means->shape.banded),
      dispersion_(settings.dispersion < 0 ? 0 : theta[settings.dispersion]) {
  const Means& means = *counts.means;
  std::vector<int> first(size_);
  std::iota(first.begin(), first.begin() + banded_, 0);
  for (int i = 0; i < means.shape.rows; ++i) {
    const double mean = means.value[i];
    if (!(mean > least_mean) || !counts.seen[i]) continue;
    Row row{i, means.first[i], means.last[i] - means.first[i], shares_.size(), mean};
    row.is_pinned = mean / (1 + dispersion_ * mean) > pinning;
    row.dense_from = static_cast<int>(slopes_.size());
    for (int j = 0; j < row.count; ++j) shares_.push_back(std::max(means.run(i)[j], 0.0));
    const double total = std::accumulate(shares_.begin() + row.shares, shares_.end(), least_mean);
    for (std::size_t j = row.shares; j < shares_.size(); ++j) shares_[j] /= total;
    const double* shares = &shares_[row.shares];
    row.main_to = row.count;
    while (row.main_from < row.count && shares[row.main_from] < minor_share) ++row.main_from;
    while (row.main_to > row.main_from && shares[row.main_to - 1] < minor_share) --row.main_to;
    for (int j = row.main_from; j < row.main_to; ++j)
      first[row.first + j] = std::min(first[row.first + j], row.first + row.main_from);
    for (int j = banded_; j < size_; ++j)
      if (means.column(j)[i] != 0) slopes_.push_back({j, means.column(j)[i] / mean});
    row.dense_to = static_cast<int>(slopes_.size());
    rows_.push_back(row);
  }
  for (const Penalty::Row& row : settings.penalty.rows) {
    weights_.push_back(row.weight(weights.data()));
    for (const int index : row.index) first[index] = std::min(first[index], row.index[0]);
  }
  hessian_ = LaneMatrix(std::move(first));
  for (Lanes& lanes : lanes_)
    lanes = {Vector(rows_.size()), Vector(weights_.size()), Vector(size_), {}};
  for (Vector* own : {&inverse_sums_, &scores_, &curvatures_}) own->resize(rows_.size());
  for (Vector* own : {&growth_, &data_gradient_, &step_, &trial_, &parts_}) own->resize(size_);
  pulls_.resize(weights_.size());
  std::fill(growth_.begin(), growth_.end(), splat(1));
  find_pinned_curvature();
}

void Surrogate::pose(int k, const double* counts, const Penalty& penalty, const double* start) {
  Lanes& lanes = lanes_[k / width];
  for (std::size_t i = 0; i < rows_.size(); ++i)
    set_lane(lanes.counts[i], k % width, counts[rows_[i].index]);
  for (std::size_t r = 0; r < weights_.size(); ++r)
    set_lane(lanes.gaps[r], k % width, penalty.rows[r].apply(theta_.data()));
  for (int j = 0; j < size_; ++j) set_lane(lanes.move[j], k % width, start[j] - theta_[j]);
}

Vec Surrogate::likelihood(const Lanes& lanes, const Vector& move) {
  for (int j = 0; j < banded_; ++j) growth_[j] = exp(move[j]);
  const double d = dispersion_;
  Vec value{};
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    const Row& row = rows_[i];
    const double* shares = &shares_[row.shares];
    const Vec* growth = &growth_[row.first];
    Vec total = splat(least_mean), odd{};
    int j = 0;
    for (; j + 1 < row.count; j += 2) {
      total += shares[j] * growth[j];
      odd += shares[j + 1] * growth[j + 1];
    }
    total += j < row.count ? odd + shares[j] * growth[j] : odd;
    inverse_sums_[i] = 1 / total;
    if (row.dense_from < row.dense_to) {
      Vec exponent{};
      for (int s = row.dense_from; s < row.dense_to; ++s)
        exponent += slopes_[s].value * move[slopes_[s].index];
      total *= exp(exponent);
    }
    scores_[i] = total;
  }
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    const Vec ratio = scores_[i], count = lanes.counts[i], mean = rows_[i].mean * ratio;
    const Vec excess = mean - rows_[i].mean;
    value -= count * log(ratio);
    if (d > 1e-10) {
      const Vec shrink = 1 / (1 + d * mean);
      value += (count + 1 / d) * log1p(excess * (d / (1 + d * rows_[i].mean)));
      scores_[i] = (mean - count) * shrink;
      curvatures_[i] = min(count, mean) * shrink + max(count - mean, Vec{}) * shrink * shrink;
    } else {
      value += excess;
      scores_[i] = mean - count;
      curvatures_[i] = count;
    }
  }
  return value;
}

Vec Surrogate::penalty(const Lanes& lanes, const Vector& move) {
  Vec value{};
  for (std::size_t r = 0; r < weights_.size(); ++r) {
    const Penalty::Row& row = settings_.penalty.rows[r];
    Vec gap = lanes.gaps[r];
    for (int a = 0; a < Penalty::Row::size; ++a) gap += row.taps[a] * move[row.index[a]];
    pulls_[r] = weights_[r] * gap;
    value += pulls_[r] * gap;
  }
  return value / 2;
}

void Surrogate::find_gradient() {
  std::fill(data_gradient_.begin(), data_gradient_.end(), Vec{});
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    const Row& row = rows_[i];
    const double* shares = &shares_[row.shares];
    const Vec score = scores_[i], scaled = score * inverse_sums_[i];
    Vec* to = &data_gradient_[row.first];
    for (int j = 0; j < row.count; ++j) to[j] += shares[j] * scaled;
    for (int s = row.dense_from; s < row.dense_to; ++s)
      data_gradient_[slopes_[s].index] += slopes_[s].value * score;
  }
  for (int j = 0; j < banded_; ++j) data_gradient_[j] *= growth_[j];
  gradient_ = data_gradient_;
  for (std::size_t r = 0; r < weights_.size(); ++r) {
    const Penalty::Row& row = settings_.penalty.rows[r];
    for (int a = 0; a < Penalty::Row::size; ++a) gradient_[row.index[a]] += row.taps[a] * pulls_[r];
  }
  for (int j = banded_; j < size_; ++j)
    if (settings_.held(j)) gradient_[j] = Vec{};
}

// `parts` are the derivatives of the row's log mean by its main coefficients.
void Surrogate::add_row(const Row& row, const Vec* parts, Vec curvature, Vec dense_curvature,
                        LaneMatrix& matrix) const {
  const int first = row.first + row.main_from, count = row.main_to - row.main_from;
  const auto add = [&](int index, Vec factor, int length) {
    Vec* to = matrix.row(index) + first;
    for (int b = 0; b < length; ++b) to[b] += factor * parts[b];
  };
  if (any(curvature > 0))
    for (int a = 0; a < count; ++a)
      if (shares_[row.shares + row.main_from + a] > 0) add(first + a, curvature * parts[a], a + 1);
  for (int s = row.dense_from; s < row.dense_to; ++s) {
    if (settings_.held(slopes_[s].index)) continue;
    add(slopes_[s].index, curvature * slopes_[s].value, count);
    Vec* to = matrix.row(slopes_[s].index);
    for (int t = row.dense_from; t <= s; ++t)
      if (!settings_.held(slopes_[t].index))
        to[slopes_[t].index] += dense_curvature * (slopes_[s].value * slopes_[t].value);
  }
}

// Counts that pin their means keep their curvature by the rate, so it is added up once.
void Surrogate::find_pinned_curvature() {
  pinned_ = hessian_;
  for (const Row& row : rows_) {
    if (!row.is_pinned) continue;
    for (int j = row.main_from; j < row.main_to; ++j)
      parts_[j - row.main_from] = splat(shares_[row.shares + j]);
    const Vec curvature = splat(row.mean / (1 + dispersion_ * row.mean));
    add_row(row, parts_.data(), curvature, curvature, pinned_);
  }
}

// The curvature of exp adds each coefficient's own gradient to the diagonal. That is all the
// curvature there is among counts of zero; where it is negative it is left out.
void Surrogate::factor_hessian() {
  hessian_.assign_scaled(pinned_, growth_.data());
  for (std::size_t i = 0; i < rows_.size(); ++i) {
    const Row& row = rows_[i];
    if (row.is_pinned) continue;
    for (int j = row.main_from; j < row.main_to; ++j)
      parts_[j - row.main_from] =
          shares_[row.shares + j] * inverse_sums_[i] * growth_[row.first + j];
    const Vec curvature = curvatures_[i];
    add_row(row, parts_.data(), curvature, max(curvature, curvature + scores_[i]), hessian_);
  }
  for (int j = 0; j < size_; ++j)
    hessian_.row(j)[j] += j < banded_ ? max(data_gradient_[j], Vec{}) : splat(1e-6);
  for (std::size_t r = 0; r < weights_.size(); ++r) {
    const Penalty::Row& row = settings_.penalty.rows[r];
    for (int a = 0, used = row.length(); a < used; ++a)
      for (int b = 0; b <= a; ++b)
        hessian_.row(row.index[a])[row.index[b]] += weights_[r] * row.taps[a] * row.taps[b];
  }
  hessian_.factor();
}

void Surrogate::solve(double tolerance, int most_iterations) {
  for (Lanes& lanes : lanes_) {
    solve(lanes, tolerance, most_iterations);
    match_curve(lanes);
  }
}

void Surrogate::solve(Lanes& lanes, double tolerance, int most_iterations) {
  Vector& move = lanes.move;
  Vec value{};
  // Goes as far along step_ as lowers the objective, and leaves the derivatives there.
  const auto advance = [&](Vec fraction) {
    for (int attempt = 0;; ++attempt) {
      for (int j = 0; j < size_; ++j)
        trial_[j] = select(fraction > 0, move[j] + fraction * step_[j], move[j]);
      const Vec reached = likelihood(lanes, trial_) + penalty(lanes, trial_);
      const Mask accepted = (reached <= value) | (fraction == 0);
      if (all(accepted)) {
        move.swap(trial_);
        value = reached;
        return fraction;
      }
      fraction = select(accepted, fraction, attempt < 12 ? fraction * 0.4 : Vec{});
    }
  };
  for (int j = 0; j < size_; ++j) {
    step_[j] = j >= banded_ && settings_.held(j) ? Vec{} : move[j];
    move[j] -= step_[j];
  }
  // With nothing held elsewhere, the likelihood at the estimate is zero by definition.
  const bool is_shifted =
      std::any_of(move.begin() + banded_, move.end(), [](Vec own) { return any(own != 0); });
  value = penalty(lanes, move) + (is_shifted ? likelihood(lanes, move) : Vec{});
  advance(splat(1));

  Vec searching = splat(1), last{};
  for (int iteration = 0; iteration < most_iterations && any(searching > 0); ++iteration) {
    find_gradient();
    const auto newton_step = [&] {
      for (int j = 0; j < size_; ++j) step_[j] = -gradient_[j];
      hessian_.solve(step_.data());
      Vec length{};
      for (int j = 0; j < size_; ++j) length -= gradient_[j] * step_[j];
      return select(searching > 0, length, Vec{});
    };
    Vec length = iteration ? newton_step() : Vec{};
    if (!iteration || any((length > quick_progress * last) & (length > last_step * tolerance))) {
      factor_hessian();
      length = newton_step();
    }
    last = length;
    // A step that is short in every sense is the last, and needs no trial.
    Vec longest{};
    for (int j = 0; j < size_; ++j) longest = max(longest, abs(step_[j]));
    const Mask is_last = (length < last_step * tolerance) & (longest < safe_step) & (searching > 0);
    for (int j = 0; j < size_ && any(is_last); ++j) move[j] += select(is_last, step_[j], Vec{});
    searching = select((length > tolerance) & !is_last, searching, Vec{});
    if (any(searching > 0)) searching = select(advance(searching) > 0, searching, Vec{});
  }
}

// The log of a B-spline's mean of exp(delta) exceeds its mean of delta, by this much at a knot.
void Surrogate::match_curve(Lanes& lanes) const {
  const Vector& move = lanes.move;
  lanes.matched = move;
  const auto& rows = settings_.penalty.rows;
  for (std::size_t r = 0; r < rows.size(); ++r) {
    const int j = rows[r].middle;
    if (j < 0 || j + 1 >= banded_) continue;
    const Vec before = move[j - 1] - move[j], after = move[j + 1] - move[j];
    const Vec excess = log((exp(before) + 4 + exp(after)) / 6) - (before + after) / 6;
    lanes.matched[j] += excess;
    if (r == 0 || rows[r - 1].middle != j - 1) lanes.matched[j - 1] += excess;
    if (r + 1 == rows.size() || rows[r + 1].middle != j + 1) lanes.matched[j + 1] += excess;
  }
}

void Surrogate::read(int k, double* theta) const {
  for (int j = 0; j < size_; ++j)
    theta[j] = theta_[j] + lane(lanes_[k / width].matched[j], k % width);
}

double Surrogate::rise(int k) {
  const Lanes& lanes = lanes_[k / width];
  return lane(likelihood(lanes, lanes.move), k % width);
}

}  // namespace pyepi
