#include "pooling/linked.hpp"

#include <numeric>

#include "fitting/scoring.hpp"
#include "fitting/smoothing.hpp"

namespace pyepi {
namespace {

// Regions are added up in at most so many runs, whatever the number of threads.
constexpr std::size_t most_runs = 8;
constexpr int most_revisions = 10, most_rounds = 20;
constexpr double settled_path = 0.5;  // the squared length of its step, in standard errors
// The rounds in which drifts and breaks are chosen: the weights have begun to settle, and can
// still.
constexpr int first_choice = 3, last_choice = most_revisions - 2;
constexpr double most_weight = 1e6, few_regions = 30;
// A weight has a gamma prior about the next wider one, worth so many parameters: a region's about
// that of all, and an innovation's about its region's. The window is in knots.
constexpr double region_strength = 15, local_strength = 8, window = 6;
// One region has no others to tell it how much growth varies, so the typical spread counts for this
// many parameters.
constexpr double typical_strength = 14;
// Chance in transmission is part of a region's own path, and none of its reproduction number. So
// the estimate holds that path this much more firmly than its likelihood would.
constexpr double firmness = 2.4;

double sum(const std::vector<double>& values) {
  return std::accumulate(values.begin(), values.end(), 0.0);
}

// The plain update is slow where the data say little, so it is lengthened.
double revision(double flexibility, double roughness) {
  return std::clamp(std::pow((flexibility + 1e-3) / (roughness + 1e-3), 1.5), 0.2, 5.0);
}

// The weights of one path, as multiples of a wider weight.
struct Multiples {
  double overall = 1;
  std::vector<double> local;

  // `flexibility` and `roughness` are those at the present weights.
  void revise(std::vector<double> flexibility, std::vector<double> roughness, double strength) {
    const double factor =
        (sum(flexibility) + strength) / (sum(roughness) + strength * overall + 1e-12);
    overall *= strength ? factor : 1;
    pool(flexibility, window), pool(roughness, window);
    for (std::size_t j = 0; j < local.size(); ++j)
      local[j] *=
          (flexibility[j] + local_strength) / (roughness[j] * factor + local_strength * local[j]);
  }
  void apply(double wider, std::vector<double>& weights) const {
    for (std::size_t j = 0; j < local.size(); ++j) weights[j] = wider * overall * local[j];
  }
};

class Linker {
 public:
  Linker(Linked& fit, Timing timing, int workers, const Poll& poll)
      : fit_(fit),
        regions_(fit.regions),
        common_(fit.common),
        count_(static_cast<int>(common_.path.size())),
        shares_(regions_.size() > 1),
        timing_(timing),
        workers_(workers),
        poll_(poll),
        multiples_(regions_.size(), {1, std::vector<double>(count_, 1.0)}),
        shared_multiples_(multiples_[0]),
        shared_weights_(shares_ * count_, weight_),
        effects_(shares_ * count_) {
    for (int j = 0; j < count_ && shares_; ++j) common_.terms.push_back({{j, j, j, j, j}, {1}});
    if (shares_) set_shared_weights();
  }

  void fit(const DriftCosts& costs) {
    int& round = fit_.rounds;
    for (bool revises = true; revises; ++round) {
      each([](Region& region) { region.linearise(false); });
      if (round == first_choice)
        choose_drifts(costs, [&] { return log_likelihood(); }, common_.drifts);
      const double longest = step(solve_for_path(true), round > 0);
      if (round == 0) continue;
      if (shares_) factor_.invert_into(inverse_);
      if (round >= first_choice && round < last_choice && finds_breaks()) continue;
      revises = (revise_weights() > 0.1 || longest > 1 || round < 5) && round < most_revisions;
      set_weights(revises || !shares_ ? 1 : firmness);
    }
    // Once the weights are settled, so is the matrix, as long as the steps shrink.
    for (double before = 0; !effects_.empty() && round < most_rounds; ++round) {
      each([](Region& region) { region.linearise(false); });
      const bool afresh = path_step_ > before / 4;
      before = path_step_;
      step(solve_for_path(afresh), false);
      if (path_step_ < settled_path) break;
    }
    each([&](Region& region) {
      region.settle(common_);
      region.converged &= path_step_ < settled_path;
    });
    // The intervals take the weights as the likelihood chose them.
    set_weights(1);
    each([](Region& region) { region.linearise(true); });
    solve_for_path(true);
    each([&](Region& region) { region.assess(common_, false); });
    if (!effects_.empty()) conclude();
  }

 private:
  void in_runs(const std::function<void(std::size_t, std::size_t)>& work) const {
    const Task task = [&](std::size_t k) {
      for (std::size_t r = k; r < regions_.size(); r += runs()) work(k, r);
    };
    parallel_for(runs(), workers_, [&] { return task; }, poll_);
  }
  std::size_t runs() const { return std::min(regions_.size(), most_runs); }
  void each(const std::function<void(Region&)>& work) const {
    in_runs([&](std::size_t, std::size_t r) { work(regions_[r]); });
  }

  // Gives the Newton step of the effects.
  std::vector<double> solve_for_path(bool afresh) {
    const std::size_t size = effects_.size();
    Reduced total{std::vector<double>(afresh * size * size), std::vector<double>(size)};
    sums_.assign(runs(), total);
    in_runs([&](std::size_t k, std::size_t r) {
      thread_local std::vector<double> workspace;
      regions_[r].factor(common_);
      regions_[r].reduce(common_, sums_[k], workspace);
    });
    if (!size) return {};
    for (const Reduced& part : sums_) {
      for (std::size_t i = 0; i < part.matrix.size(); ++i) total.matrix[i] += part.matrix[i];
      for (std::size_t c = 0; c < size; ++c) total.force[c] += part.force[c];
    }
    for (std::size_t c = 0; c < size; ++c) total.force[c] -= shared_weights_[c] * effects_[c];
    if (afresh) factor_precision(total.matrix);
    std::vector<double> change = total.force;
    factor_.solve(change.data());
    path_step_ = std::inner_product(change.begin(), change.end(), total.force.begin(), 0.0);
    return change;
  }

  void factor_precision(const std::vector<double>& of_regions) {
    const int size = static_cast<int>(effects_.size());
    Banded precision;
    precision.reset(size, size, size - 1);
    for (int i = 0; i < size; ++i) {
      std::copy_n(&of_regions[i * size], i + 1, precision.row(i));
      precision.row(i)[i] += shared_weights_[i];
    }
    if (!std::isfinite(factor_with_ridge(precision, std::vector<char>(size),
                                         std::vector<double>(size, 1.0), 0, factor_)))
      throw std::invalid_argument("the counts do not determine the regions' shared growth");
  }

  // Adds the innovations of some `effects` to `path`.
  void add_terms(const std::vector<double>& effects, double* path) const {
    for (std::size_t c = 0; c < effects.size(); ++c)
      for (int k = 0; k < common_.terms[c].length(); ++k)
        path[common_.terms[c].index[k]] += effects[c] * common_.terms[c].taps[k];
  }

  // With L the factor of the effects' precision and M the terms, the errors are L^-1 M'.
  void conclude() {
    const int size = static_cast<int>(effects_.size());
    fit_.gradual.assign(effects_.begin(), effects_.begin() + shares_ * count_);
    fit_.errors.assign(size * count_, 0.0);
    for (int c = 0; c < size; ++c) {
      std::vector<double> error(size);
      error[c] = 1;
      factor_.solve_upper(error.data());
      add_terms(error, &fit_.errors[c * count_]);
    }
    fit_.shared_parameters += size - fit_.gradual.size();
  }

  // A break of one region among several is its own affair.
  bool finds_breaks() {
    if (shares_) {
      const std::vector<double> weights(shared_weights_.begin(), shared_weights_.begin() + count_);
      residuals_ = auxiliary_residuals(common_.terms, weights, effects_, inverse_);
    }
    if (!add_breaks(residuals_, common_.innovations, timing_, common_.terms)) return false;
    effects_.resize(common_.terms.size());
    shared_weights_.resize(effects_.size(), 1.0);
    return true;
  }

  double step(const std::vector<double>& of_effects, bool assesses) {
    std::vector<double> change(count_);
    add_terms(of_effects, change.data());
    add_terms(of_effects, common_.path.data());
    for (std::size_t c = 0; c < effects_.size(); ++c) effects_[c] += of_effects[c];
    std::vector<double> lengths(regions_.size());
    in_runs([&](std::size_t, std::size_t r) {
      lengths[r] = regions_[r].step(common_, change);
      if (assesses) regions_[r].assess(common_, true, shares_ ? nullptr : &residuals_);
    });
    return *std::max_element(lengths.begin(), lengths.end());
  }

  // Gives the change in the log of the regions' weight.
  double revise_weights() {
    double flexibility = 0, roughness = 0;
    for (const Region& region : regions_)
      flexibility += sum(region.flexibility), roughness += sum(region.roughness);
    // A region's flexibility is for a known path, which has in fact taken up about one region's.
    if (shares_) flexibility -= std::min(revise_shared_weights(), flexibility / regions_.size());
    const double before = weight_;
    const double strength = shares_ ? 0 : typical_strength;
    weight_ *= revision(flexibility + strength, roughness + strength * weight_ / typical_weight_);
    weight_ = std::min(weight_, most_weight);
    const double balance = (flexibility + 1e-3) / (roughness + 1e-3);
    in_runs([&](std::size_t, std::size_t r) {
      for (double& square : regions_[r].roughness) square *= balance;
      multiples_[r].revise(regions_[r].flexibility, regions_[r].roughness,
                           shares_ ? region_strength : 0);
    });
    return std::abs(std::log(weight_ / before));
  }

  // Gives the path's effective number of parameters.
  double revise_shared_weights() {
    std::vector<double> flexibility(count_), roughness(count_);
    for (int j = 0; j < count_; ++j) {
      flexibility[j] = std::max(1 - shared_weights_[j] * inverse_.row(j)[j], 0.0);
      roughness[j] = shared_weights_[j] * std::pow(effects_[j], 2);
    }
    fit_.shared_parameters = sum(flexibility);
    // Noise that the regions have in common, as from holidays, would pass for very rough growth.
    const double strength = shared_weight_ < typical_weight_ ? typical_strength : 0;
    shared_weight_ *= revision(sum(flexibility) + strength,
                               sum(roughness) + strength * shared_weight_ / typical_weight_);
    shared_weight_ = std::min(shared_weight_, most_weight);
    shared_multiples_.revise(flexibility, roughness, 0);
    set_shared_weights();
    return fit_.shared_parameters;
  }

  // The counts barely show the path before their start, yet enough of them would bend it there to
  // mend the least misfit. So its prior keeps the strength that it has beside a few regions.
  void set_shared_weights() {
    shared_multiples_.apply(shared_weight_, shared_weights_);
    const double strength = std::max(regions_.size() / few_regions, 1.0);
    for (int j = 0; j < std::min<double>(timing_.first_count - timing_.delay, count_); ++j)
      shared_weights_[j] = std::max(shared_weights_[j], strength * typical_weight_);
  }

  void set_weights(double factor) {
    for (std::size_t r = 0; r < regions_.size(); ++r)
      multiples_[r].apply(factor * weight_, regions_[r].weights);
  }

  // The marginal one, for the present path.
  double log_likelihood() {
    std::vector<double> parts(regions_.size());
    in_runs([&](std::size_t, std::size_t r) { parts[r] = regions_[r].factor(common_); });
    return sum(parts);
  }

  Linked& fit_;
  std::vector<Region>& regions_;
  Common& common_;
  const int count_;
  const bool shares_;
  const Timing timing_;
  const int workers_;
  const Poll& poll_;
  const double typical_weight_ = regions_[0].weights[0];
  double weight_ = typical_weight_, shared_weight_ = weight_, path_step_ = 0;
  std::vector<Multiples> multiples_;
  Multiples shared_multiples_;
  std::vector<double> shared_weights_, effects_;  // of each term
  std::vector<Reduced> sums_;
  Residuals residuals_;      // of the shared path, or of the only region
  Banded factor_, inverse_;  // of the effects' precision
};

}  // namespace

Linked fit_linked(std::vector<RegionSpec> regions, std::vector<Penalty::Row> innovations,
                  double typical_spread, Timing timing, const DriftCosts& drift_costs, int workers,
                  const Poll& poll) {
  const int count = static_cast<int>(innovations.size());
  Linked fit;
  fit.common = {std::move(innovations), {}, std::vector<double>(count), first_drifts(drift_costs)};
  fit.regions.reserve(regions.size());
  for (RegionSpec& spec : regions)
    fit.regions.emplace_back(std::move(spec), count + 1, std::pow(typical_spread, -2));
  Linker(fit, timing, workers, poll).fit(drift_costs);
  return fit;
}

}  // namespace pyepi
