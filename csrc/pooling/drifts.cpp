#include "pooling/drifts.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace pyepi {
namespace {

constexpr double first_drift = 0.07, drift_stride = 1.7, least_drift = 0.02, most_drift = 0.4;
constexpr double for_severity = 5;  // what a drift's cost counts for again, if only one is steady

class DriftSearch {
 public:
  DriftSearch(const DriftCosts& costs, const std::function<double()>& log_likelihood,
              std::vector<double>& drifts)
      : costs_(costs), log_likelihood_(log_likelihood), drifts_(drifts), best_(evidence()) {}

  // Backward elimination: the drift whose loss helps most is dropped, for as long as one helps. One
  // stream must end steady.
  void eliminate() {
    for (bool drops = true; drops;) {
      double highest = steady_count() ? best_ : -HUGE_VAL;
      std::size_t chosen = costs_.size();
      for (std::size_t k = 0; k < costs_.size(); ++k)
        if (drifts_[k] > 0 && std::isfinite(costs_[k]))
          if (const double found = evidence_with(k, 0); found > highest)
            highest = found, chosen = k;
      if ((drops = chosen < costs_.size())) drifts_[chosen] = 0, best_ = highest;
    }
  }

  // Where no two streams agree, little but the priors can say which is steady, so the costs count
  // for more.
  void favour_severity() {
    if (steady_count() != 1) return;
    std::size_t steady = std::find(drifts_.begin(), drifts_.end(), 0.0) - drifts_.begin();
    for (std::size_t k = 0; k < costs_.size(); ++k) {
      if (!(costs_[k] > costs_[steady])) continue;
      std::swap(drifts_[k], drifts_[steady]);
      const double found = evidence();
      if (found + for_severity * (costs_[k] - costs_[steady]) > best_)
        best_ = found, steady = k;
      else
        std::swap(drifts_[k], drifts_[steady]);
    }
  }

  void choose_size(std::size_t k) {
    const double start = drifts_[k];
    for (const double factor : {drift_stride, 1 / drift_stride}) {
      while (drifts_[k] * factor > least_drift && drifts_[k] * factor < most_drift) {
        const double found = evidence_with(k, drifts_[k] * factor);
        if (!(found > best_)) break;
        drifts_[k] *= factor, best_ = found;
      }
      if (drifts_[k] != start) return;
    }
  }

 private:
  std::ptrdiff_t steady_count() const { return std::count(drifts_.begin(), drifts_.end(), 0.0); }

  double evidence() const {
    double total = log_likelihood_();
    for (std::size_t k = 0; k < costs_.size(); ++k)
      total -= drifts_[k] > 0 && std::isfinite(costs_[k]) ? costs_[k] : 0;
    return total;
  }

  double evidence_with(std::size_t k, double spread) {
    const double before = std::exchange(drifts_[k], spread), found = evidence();
    drifts_[k] = before;
    return found;
  }

  const DriftCosts& costs_;
  const std::function<double()>& log_likelihood_;
  std::vector<double>& drifts_;
  double best_;
};

}  // namespace

std::vector<double> first_drifts(const DriftCosts& costs) {
  std::vector<double> drifts;
  for (const double cost : costs) drifts.push_back(cost < HUGE_VAL ? first_drift : 0);
  return drifts;
}

void choose_drifts(const DriftCosts& costs, const std::function<double()>& log_likelihood,
                   std::vector<double>& drifts) {
  if (*std::min_element(costs.begin(), costs.end()) == HUGE_VAL) return;
  DriftSearch search(costs, log_likelihood, drifts);
  search.eliminate();
  search.favour_severity();
  for (std::size_t k = 0; k < costs.size(); ++k) search.choose_size(k);
}

}  // namespace pyepi
