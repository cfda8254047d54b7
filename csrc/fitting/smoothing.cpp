#include "fitting/smoothing.hpp"

#include <numeric>

#include "fitting/scoring.hpp"

namespace pyepi {
namespace {

// How many parameters' worth of evidence it takes to move a weight from its baseline.
constexpr double prior_strength = 1;
constexpr double least_weight = 0.05, most_weight = 1e11;
// The quadratic model is trusted for this much change in a log weight.
constexpr double reach = 3;
// A weight is chosen from the bends that the counts can resolve, and then also stands for those
// too short for them, which epidemics have less of. Intervals allow for that by the first factor,
// which trades too much coverage of smooth curves against too little of rough ones. Where there are
// few counts the weight is only borrowed from elsewhere, and they trust it less, by the second.
constexpr double informed_factor = 2, uninformed_factor = 0.7;
// A coefficient with this much information is halfway between the two.
constexpr double informative = 15;

using Spline = Penalty::Spline;

// Each row's baseline over the overall weight.
std::vector<double> relative_baseline(const Settings& settings, const Spline& spline,
                                      const std::vector<double>& theta) {
  const double d = settings.dispersion < 0 ? 0 : theta[settings.dispersion];
  std::vector<double> baseline(spline.count);
  for (int r = 0; r < spline.count; ++r) {
    const double log_rate = theta[settings.penalty.rows[spline.first_row + r].middle];
    baseline[r] = std::sqrt(1 + 1 / (std::exp(-std::min(log_rate + spline.log_width, 40.0)) + d));
  }
  const double highest = *std::max_element(baseline.begin(), baseline.end());
  for (double& value : baseline) value /= highest;
  return baseline;
}

// The search for one spline's weights: its rows' own, then the overall one.
class Search {
 public:
  Search(const Settings& settings, const Spline& spline, const std::vector<double>& theta,
         std::vector<double>& weights)
      : spline_(spline),
        rows_(&settings.penalty.rows[spline.first_row]),
        weights_(&weights[rows_->group]),
        start_(weights_[spline.count]),
        baseline_(relative_baseline(settings, spline, theta)) {}

  // Works out the next weights, and says whether they differ enough to matter.
  bool propose(const double* shares, const std::vector<double>& optimum) {
    const int count = spline_.count;
    std::vector<double> flexibility(count), roughness(count);
    for (int r = 0; r < count; ++r) {
      flexibility[r] = std::max(1 - shares[spline_.first_row + r], 0.0);
      roughness[r] = weights_[r] * std::pow(rows_[r].apply(optimum.data()), 2);
    }
    const double overall = weights_[count];
    const double pull =
        std::log(std::accumulate(flexibility.begin(), flexibility.end(), 1e-3) /
                 std::accumulate(roughness.begin(), roughness.end(), prior_roughness));
    // The plain update moves by `pull` and is slow; the secant through the last two lengthens it.
    const double secant = move_ != 0 ? move_ / (pull_ - pull) : 1.5;
    const double wanted =
        overall * std::exp(pull * (secant > 0 ? std::clamp(secant, 0.7, 4.0) : 2));
    const double next =
        std::clamp(std::clamp(wanted, start_ * std::exp(-reach), start_ * std::exp(reach)),
                   least_weight, most_weight);
    pull_ = pull;
    move_ = std::log(next / overall);
    bool moving = std::abs(pull) > 0.03 && std::abs(move_) > 1e-3;

    pool(flexibility, spline_.window);
    pool(roughness, spline_.window);
    next_.assign(count + 1, next);
    for (int r = 0; r < count; ++r) {
      const double own = weights_[r] / (overall * baseline_[r]);
      const double factor = (flexibility[r] + prior_strength) /
                            (roughness[r] * std::exp(pull) + prior_strength * own);
      next_[r] *= baseline_[r] * std::max(own * factor, 1e-4);
      moving |= std::abs(factor - 1) > 0.06 && own > 1.1e-4;
    }
    return moving;
  }

  void accept() { std::copy(next_.begin(), next_.end(), weights_); }

 private:
  const Spline& spline_;
  const Penalty::Row* rows_;
  double* weights_;
  double start_, pull_ = 0, move_ = 0;
  std::vector<double> baseline_, next_;
};

}  // namespace

void pool(std::vector<double>& values, double window) {
  const double fade = std::exp(-1 / window);
  std::vector<double> later(values.size());
  for (std::size_t r = values.size() - 1; r > 0; --r) later[r - 1] = fade * (later[r] + values[r]);
  double earlier = 0;
  for (std::size_t r = 0; r < values.size(); ++r) {
    earlier = fade * earlier + values[r];
    values[r] = earlier + later[r];
  }
}

Smoothing update_weights(const Settings& settings, const Local& local,
                         const std::vector<double>& theta, std::vector<double>& weights,
                         SmoothingWorkspace& workspace) {
  const int size = static_cast<int>(theta.size());
  const Penalty& penalty = settings.penalty;
  auto& [hessian, factor, inverse, held] = workspace;
  held.resize(size);
  double free = 0;
  for (int j = 0; j < size; ++j) {
    held[j] = theta[j] <= settings.lower[j] || theta[j] >= settings.upper[j];
    free += !held[j];
  }
  std::vector<Search> searches;
  if (settings.choose_weights)
    for (const Spline& spline : penalty.splines)
      searches.emplace_back(settings, spline, theta, weights);
  std::vector<double> optimum, shares(penalty.rows.size());
  for (int round = 0;; ++round) {
    hessian.assign(local.information);
    optimum = local.gradient;
    penalty.add(theta.data(), weights.data(), optimum.data(), hessian);
    if (!std::isfinite(factor_with_ridge(hessian, held, settings.unit, 0, factor))) {
      inverse.reset(size);
      return {true, free};
    }
    factor.solve(optimum.data());
    for (int j = 0; j < size; ++j) optimum[j] = theta[j] - (held[j] ? 0 : optimum[j]);
    factor.invert_into(inverse);
    for (int j = 0; j < size; ++j) inverse.row(j)[j] *= !held[j];
    // Each row's share is the part of a parameter that the penalty, not the data, decides.
    for (std::size_t r = 0; r < shares.size(); ++r)
      shares[r] = penalty.rows[r].weight(weights.data()) * penalty.rows[r].form(inverse);
    const double parameters =
        std::max(free - std::accumulate(shares.begin(), shares.end(), 0.0), 1.0);

    bool moving = false;
    for (Search& search : searches) moving |= search.propose(shares.data(), optimum);
    if (moving)
      for (Search& search : searches) search.accept();
    if (!moving || round == 2) return {round == 0, parameters};
  }
}

std::vector<double> baseline_weights(const Settings& settings, const std::vector<double>& theta,
                                     std::vector<double> weights) {
  for (const Spline& spline : settings.penalty.splines) {
    const auto baseline = relative_baseline(settings, spline, theta);
    double* own = &weights[settings.penalty.rows[spline.first_row].group];
    for (int r = 0; r < spline.count; ++r) own[r] = own[spline.count] * baseline[r];
  }
  return weights;
}

std::vector<double> interval_weights(const Settings& settings, const Local& local,
                                     std::vector<double> weights) {
  for (const Spline& spline : settings.penalty.splines)
    for (int r = spline.first_row; r < spline.first_row + spline.count; ++r) {
      const Penalty::Row& row = settings.penalty.rows[r];
      const double information = local.information.row(row.middle)[row.middle];
      const double independent = (informed_factor * information + uninformed_factor * informative) /
                                 (information + informative);
      // Bends that persist have no short ones to spare, and a low persistence is often a compromise
      // between smooth stretches and rough ones.
      weights[row.group] *= spline.persistence > 0 ? std::pow(spline.persistence, 3) : independent;
    }
  return weights;
}

}  // namespace pyepi
