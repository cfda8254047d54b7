// Changes of era that each person meets late, by a time that is spread evenly over [0, over].
#include <algorithm>

#include "distributions/composed.hpp"
#include "distributions/eras.hpp"
#include "math/quadrature.hpp"

namespace pyepi {
namespace {

constexpr int delay_nodes = 8;

// The delays at which a change falls on one of `times`, between the two ends of their range.
std::vector<double> delay_cuts(std::initializer_list<double> times,
                               const std::vector<double>& changes, double over) {
  std::vector<double> cuts{0, over};
  for (const double time : times)
    for (const double change : changes)
      if (time - change > 0 && time - change < over) cuts.push_back(time - change);
  std::sort(cuts.begin(), cuts.end());
  return cuts;
}

// Copies of some items, each at one delay, whose weighted sums are the means over all delays.
struct Mixture {
  std::vector<std::size_t> owners;
  std::vector<double> delays, weights;

  // `varies(delay)` says whether the item depends on the delay between the two cuts around it.
  template <class Varies>
  void add(std::size_t owner, const std::vector<double>& cuts, Varies varies) {
    for (std::size_t c = 1; c < cuts.size(); ++c) {
      const double length = cuts[c] - cuts[c - 1];
      const Rule& rule = gauss(varies(cuts[c - 1] + length / 2) ? delay_nodes : 1);
      for (int k = 0; k < rule.size() && length > 0; ++k) {
        owners.push_back(owner);
        delays.push_back(cuts[c - 1] + length * rule.nodes[k]);
        weights.push_back(length / cuts.back() * rule.weights[k]);
      }
    }
  }

  void gather(const double* values, std::size_t count, double* out) const {
    std::fill_n(out, count, 0.0);
    for (std::size_t k = 0; k < owners.size(); ++k) out[owners[k]] += weights[k] * values[k];
  }
};

bool changes_within(const std::vector<double>& changes, double from, double to) {
  const auto next = std::upper_bound(changes.begin(), changes.end(), from);
  return next != changes.end() && *next < to;
}

// Meeting a change late is living through the abrupt one on a clock that is set back.
class Rollout final : public Kernel {
 public:
  Rollout(SharedKernel abrupt, double over)
      : abrupt_(std::move(abrupt)), changes_(abrupt_->switches()), over_(over) {}

  int size() const override { return abrupt_->size(); }
  Traits traits() const override { return {false, false, false, 1e-13}; }
  std::vector<double> kinks(const double* params) const override { return abrupt_->kinks(params); }

  std::vector<double> switches() const override {
    std::vector<double> all = changes_;
    for (const double change : changes_) all.push_back(change + over_);
    std::sort(all.begin(), all.end());
    return all;
  }

  void tails(const double* params, Lags lags, double* cdf, double* sf,
             Slopes slopes) const override {
    Mixture mixture;
    for (int i = 0; i < lags.count; ++i) {
      const double end = lags.clock[i], start = end - lags.t[i];
      mixture.add(i, delay_cuts({start, end}, changes_, over_), [&](double delay) {
        return changes_within(changes_, start - delay, end - delay);
      });
    }
    const std::size_t count = mixture.owners.size();
    const int parameters = slopes.values ? size() : 0;
    std::vector<double> lag(count), clock(count), table((2 + parameters) * count + 1);
    for (std::size_t k = 0; k < count; ++k) {
      lag[k] = lags.t[mixture.owners[k]];
      clock[k] = lags.clock[mixture.owners[k]] - mixture.delays[k];
    }
    abrupt_->tails(params, {static_cast<int>(count), lag.data(), nullptr, clock.data()}, &table[0],
                   &table[count], {parameters ? &table[2 * count] : nullptr, count});
    mixture.gather(&table[0], lags.count, cdf);
    mixture.gather(&table[count], lags.count, sf);
    for (int j = 0; j < parameters; ++j)
      mixture.gather(&table[(2 + j) * count], lags.count, slopes[j]);
  }

 private:
  SharedKernel abrupt_;
  std::vector<double> changes_;
  double over_;
};

// People keep the era that they were infected in, so the delays only mix the eras' own tails.
class Blend final : public Kernel {
 public:
  Blend(std::vector<SharedKernel> eras, std::vector<double> starts, double over)
      : eras_(std::move(eras)),
        starts_(std::move(starts)),
        over_(over),
        by_calendar_(calendar_kernel(eras_, starts_), over) {}

  int size() const override { return by_calendar_.size(); }
  Traits traits() const override { return by_calendar_.traits(); }
  std::vector<double> switches() const override { return by_calendar_.switches(); }
  std::vector<double> kinks(const double* params) const override {
    return by_calendar_.kinks(params);
  }

  void tails(const double* params, Lags lags, double* cdf, double* sf,
             Slopes slopes) const override {
    std::vector<double> own_cdf(lags.count), own_sf(lags.count);
    std::fill_n(cdf, lags.count, 0.0);
    std::fill_n(sf, lags.count, 0.0);
    for (std::size_t e = 0, first = 0; e < eras_.size(); first += eras_[e++]->size()) {
      const Slopes own{slopes.values ? slopes[static_cast<int>(first)] : nullptr, slopes.stride};
      eras_[e]->tails(params + first, lags, own_cdf.data(), own_sf.data(), own);
      for (int i = 0; i < lags.count; ++i) {
        const double infected = lags.clock[i] - lags.t[i];
        const double share = reached(e, infected) - reached(e + 1, infected);
        cdf[i] += share * own_cdf[i];
        sf[i] += share * own_sf[i];
        for (int j = 0; own.values && j < eras_[e]->size(); ++j) own[j][i] *= share;
      }
    }
  }

 private:
  // The share of people who have met an era by then.
  double reached(std::size_t era, double time) const {
    if (era == 0 || era == eras_.size()) return era == 0;
    return std::clamp((time - starts_[era - 1]) / over_, 0.0, 1.0);
  }

  std::vector<SharedKernel> eras_;
  std::vector<double> starts_;
  double over_;
  Rollout by_calendar_;  // which has the same parameters, and bends at the same places
};

// As chances_by_exposure, which leaves out the spans with an exact time of exposure.
std::vector<double> chances_by_infection(const Eras& eras, const double* params,
                                         const std::vector<Span>& spans, double growth) {
  auto table = chances_by_exposure(eras, params, spans, growth);
  for (int e = 0; e < eras.count(); ++e) {
    std::vector<Span> exact;
    std::vector<std::size_t> places;
    for (std::size_t i = 0; i < spans.size(); ++i)
      if (spans[i].first == spans[i].last && eras.holding(spans[i].first) == e) {
        exact.push_back(spans[i]);
        places.push_back(i);
      }
    if (exact.empty()) continue;
    const int offset = eras.first_parameter(e);
    const auto own =
        chances_by_calendar({{eras.families[e]}, {}, true}, params + offset, exact, growth);
    for (int j = 0; j <= eras.families[e]->size(); ++j)
      for (std::size_t k = 0; k < exact.size(); ++k)
        table[(j ? offset + j : 0) * spans.size() + places[k]] = own[j * exact.size() + k];
  }
  return table;
}

}  // namespace

SharedKernel rollout_kernel(std::vector<SharedKernel> eras, std::vector<double> starts, double over,
                            bool by_calendar) {
  if (!by_calendar) return std::make_shared<Blend>(std::move(eras), std::move(starts), over);
  return std::make_shared<Rollout>(calendar_kernel(std::move(eras), std::move(starts)), over);
}

std::vector<double> chances_by_rollout(const Eras& eras, const double* params,
                                       const std::vector<Span>& spans, double growth) {
  Mixture mixture;
  for (std::size_t i = 0; i < spans.size(); ++i) {
    const Span span = spans[i];
    mixture.add(i,
                delay_cuts({span.first, span.last, span.early, span.late}, eras.changes, eras.over),
                [&](double delay) { return eras.sole(span.earlier(delay)) < 0; });
  }
  std::vector<Span> moved;
  for (std::size_t k = 0; k < mixture.owners.size(); ++k)
    moved.push_back(spans[mixture.owners[k]].earlier(mixture.delays[k]));
  const auto parts = eras.by_calendar ? chances_by_calendar(eras, params, moved, growth)
                                      : chances_by_infection(eras, params, moved, growth);
  std::vector<double> table((1 + eras.parameters()) * spans.size());
  for (int j = 0; j <= eras.parameters(); ++j)
    mixture.gather(&parts[j * moved.size()], spans.size(), &table[j * spans.size()]);
  return table;
}

}  // namespace pyepi
