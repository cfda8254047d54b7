#include <cmath>

#include "distributions/composed.hpp"
#include "distributions/eras.hpp"
#include "distributions/windows.hpp"
#include "math/integrals.hpp"

namespace pyepi {
namespace {

// A point of the exposure window is known by its lag to this time, which is then exact near zero.
double anchor(const Span& span) { return std::isinf(span.early) ? span.late : span.early; }

bool windowed(const Span& span) { return anchor(span) - span.last < anchor(span) - span.first; }

struct Tails {
  std::vector<double> cdf, sf, slopes;

  Tails(const Kernel& kernel, const double* params, const std::vector<double>& lags,
        const double* clock = nullptr)
      : cdf(lags.size()), sf(lags.size()), slopes(kernel.size() * lags.size()) {
    kernel.tails(params, {static_cast<int>(lags.size()), lags.data(), nullptr, clock}, cdf.data(),
                 sf.data(), {slopes.data(), lags.size()});
  }

  double slope(int parameter, std::size_t i) const { return slopes[parameter * sf.size() + i]; }
};

// The chance of a span's onset after an exposure at each node, times the density of that exposure.
class Onset {
 public:
  Onset(const Eras& eras, const double* params, const std::vector<Span>& spans, double growth)
      : eras_(eras),
        kernel_(calendar_kernel({eras.families.begin(), eras.families.end()}, eras.changes)),
        params_(params),
        spans_(spans),
        growth_(growth) {
    for (const Span& span : spans)
      peaks_.push_back(windowed(span) ? peak_density(growth, span.last - span.first) : 1);
  }

  void operator()(const Nodes& nodes, double* table) const {
    const std::size_t count = nodes.x.size();
    std::vector<double> clock(count);
    std::vector<int> bounded;
    std::vector<std::vector<int>> dated(eras_.count());
    for (int i = 0; i < nodes.size(); ++i) {
      const Span& span = spans_[nodes.owner[i]];
      clock[i] = anchor(span);
      if (span.early == span.late)
        dated[eras_.holding(span.early)].push_back(i);
      else if (std::isfinite(span.late - span.early))
        bounded.push_back(i);
    }
    // Every chance starts as one tail at the anchor.
    const Tails tails(*kernel_, params_, nodes.x, clock.data());
    const int parameters = kernel_->size();
    std::vector<double> factors(count);
    for (std::size_t i = 0; i < count; ++i) {
      const Span& span = spans_[nodes.owner[i]];
      const bool lower = std::isinf(span.early);
      table[i] = lower ? tails.cdf[i] : tails.sf[i];
      for (int j = 0; j < parameters; ++j)
        table[(1 + j) * count + i] = lower ? tails.slope(j, i) : -tails.slope(j, i);
      const double peak = clock[i] - (growth_ > 0 ? span.last : span.first);
      factors[i] = peaks_[nodes.owner[i]] * std::exp(growth_ * (peak - nodes.x[i]));
    }
    subtract_survivors(nodes, bounded, tails, table);
    for (int e = 0; e < eras_.count(); ++e) multiply_by_hazard(nodes, dated[e], e, table);
    for (int j = 0; j <= parameters; ++j)
      for (std::size_t i = 0; i < count; ++i) table[j * count + i] *= factors[i];
  }

 private:
  void subtract_survivors(const Nodes& nodes, const std::vector<int>& chosen, const Tails& early,
                          double* table) const {
    std::vector<double> lags, clock;
    for (const int i : chosen) {
      const Span& span = spans_[nodes.owner[i]];
      // In this order, an exact exposure keeps its exact lag.
      lags.push_back((span.late - span.last) + (nodes.x[i] - (span.early - span.last)));
      clock.push_back(span.late);
    }
    const Tails late(*kernel_, params_, lags, clock.data());
    const int parameters = kernel_->size();
    for (std::size_t k = 0; k < chosen.size(); ++k) {
      const int i = chosen[k];
      table[i] = early.cdf[i] > 0.5 ? early.sf[i] - late.sf[k] : late.cdf[k] - early.cdf[i];
      for (int j = 0; j < parameters; ++j) table[(1 + j) * nodes.x.size() + i] += late.slope(j, k);
    }
  }

  void multiply_by_hazard(const Nodes& nodes, const std::vector<int>& chosen, int era,
                          double* table) const {
    if (chosen.empty()) return;
    const Family& family = *eras_.families[era];
    const int offset = eras_.first_parameter(era), parameters = kernel_->size();
    const std::size_t count = nodes.x.size(), n = chosen.size();
    std::vector<double> lags, logs((1 + family.size()) * n);
    for (const int i : chosen) lags.push_back(nodes.x[i]);
    const Tails own(family, params_ + offset, lags);
    family.log_density(params_ + offset, {static_cast<int>(n), lags.data()}, logs.data(),
                       {&logs[n], n});
    for (std::size_t k = 0; k < n; ++k) {
      double* const column = table + chosen[k];
      // A pole at lag zero has no weight in the graded rule.
      const bool none = own.sf[k] == 0 || (lags[k] == 0 && logs[k] > 700);
      const double hazard = none ? 0 : std::exp(logs[k]) / own.sf[k];
      for (int j = 0; j <= parameters; ++j) column[j * count] *= hazard;
      for (int j = 0; hazard > 0 && j < family.size(); ++j)
        column[(1 + offset + j) * count] +=
            column[0] * (logs[(1 + j) * n + k] + own.slope(j, k) / own.sf[k]);
    }
  }

  const Eras& eras_;
  SharedKernel kernel_;
  const double* params_;
  const std::vector<Span>& spans_;
  double growth_;
  std::vector<double> peaks_;
};

// Cuts each exposure window wherever the lag to an onset or to a change is zero, a kink or a
// median. The last keeps a narrow distribution from slipping between the nodes.
std::vector<Stretch> smooth_stretches(const Eras& eras, const double* params,
                                      const std::vector<Span>& spans) {
  std::vector<std::vector<double>> marks;
  for (const auto& family : eras.families) {
    marks.push_back(family->kinks(params));
    marks.back().insert(marks.back().end(), {family->quantile(params, 0.5), 0});
    params += family->size();
  }
  std::vector<Stretch> stretches;
  for (std::size_t i = 0; i < spans.size(); ++i) {
    const Span& span = spans[i];
    if (!windowed(span)) continue;
    const double shortest = anchor(span) - span.last, longest = anchor(span) - span.first;
    std::vector<double> cuts{shortest, longest}, zeros, times = eras.changes;
    times.insert(times.end(), {span.early, span.late});
    for (const double time : times) {
      if (time > span.late || (std::isinf(span.late) && time > span.early)) continue;
      zeros.push_back(anchor(span) - time);
      for (int e = eras.before(time); e <= eras.holding(time); ++e)
        for (const double mark : marks[e])
          if (const double cut = zeros.back() + mark; cut > shortest && cut < longest)
            cuts.push_back(cut);
    }
    std::sort(cuts.begin(), cuts.end());
    for (std::size_t c = 1; c < cuts.size(); ++c) {
      const bool graded = std::find(zeros.begin(), zeros.end(), cuts[c - 1]) != zeros.end();
      if (cuts[c] > cuts[c - 1])
        stretches.push_back({{cuts[c - 1], cuts[c], graded}, static_cast<int>(i)});
    }
  }
  return stretches;
}

std::vector<double> table_at(const Onset& onset, const Nodes& nodes, int functions) {
  std::vector<double> table(functions * nodes.x.size());
  if (nodes.size()) onset(nodes, table.data());
  return table;
}

// Moving a kink, which is its family's last parameter, moves any jump that the density has there.
void add_moving_jumps(const Onset& onset, const Eras& eras, const double* params,
                      const std::vector<Span>& spans, std::vector<double>& table) {
  for (int e = 0; e < eras.count(); ++e)
    for (const double kink : eras.families[e]->kinks(params + eras.first_parameter(e))) {
      Nodes sides;
      for (std::size_t i = 0; i < spans.size(); ++i) {
        const auto [first, last, early, late] = spans[i];
        if (early == late && eras.holding(late) == e && kink > late - last && kink < late - first) {
          sides.x.insert(sides.x.end(), {kink, std::nextafter(kink, HUGE_VAL)});
          sides.owner.insert(sides.owner.end(), 2, static_cast<int>(i));
        }
      }
      const auto density = table_at(onset, sides, 1 + eras.parameters());
      for (int k = 0; k < sides.size(); k += 2)
        table[eras.first_parameter(e + 1) * spans.size() + sides.owner[k]] +=
            density[k] - density[k + 1];
    }
}

}  // namespace

std::vector<double> chances_by_calendar(const Eras& eras, const double* params,
                                        const std::vector<Span>& spans, double growth) {
  const int count = static_cast<int>(spans.size()), functions = 1 + eras.parameters();
  Nodes exact;
  for (int i = 0; i < count; ++i) {
    const Span& span = spans[i];
    if (windowed(span)) continue;
    exact.x.push_back(anchor(span) - span.last);
    exact.owner.push_back(i);
  }
  const Onset onset(eras, params, spans, growth);
  auto table = integrate_all(std::cref(onset), functions, smooth_stretches(eras, params, spans),
                             count, {1e-11});
  add_moving_jumps(onset, eras, params, spans, table);
  const auto values = table_at(onset, exact, functions);
  for (int j = 0; j < functions; ++j)
    for (int k = 0; k < exact.size(); ++k)
      table[j * spans.size() + exact.owner[k]] = values[j * exact.x.size() + k];
  return table;
}

}  // namespace pyepi
