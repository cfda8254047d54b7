#include "forecasting/forecaster.hpp"

#include <algorithm>
#include <cmath>

#include "forecasting/learner.hpp"
#include "forecasting/patchy.hpp"
#include "parallel/parallel.hpp"

namespace pyepi::forecasting {
namespace {

constexpr int most_periods = 600, most_horizons = 48;
constexpr double least_seasons = 4;  // periods in a year
// The trend's odds against the regression, where both claim the same variance. They are higher if
// a period has several intervals, and double for a regression on so few periods. Both gains are
// divided among the series, since the trend sees only one.
constexpr double trend_odds = 0.25, gain_from_intervals = 8, few_periods = 80;
// The most that the regression's variance counts for, in a geometric mean with the trend's.
constexpr double learnt_variance_weight = 0.6;
// The trend's errors lean downward in proportion to their size, as the log of a gamma variate does.
constexpr double skew_per_deviation = 0.3, most_trend_skew = 0.12;
// Series share a shock to the rate more than they share a whole error, whose noise is their own.
constexpr double shared_excess = 1.3;
constexpr double spread_per_deviation = 0.77;  // since an outlook's errors have heavy tails

// How the trend is changed in the middle of one period.
struct Correction {
  double shift = 0, stretch = 0;  // added to the logs of its rate and its variance
  double skew = 0, shared = 0;
};

double square(double x) { return x * x; }

// The two forecasts' odds are multiplied by the square of the ratio of their precisions. The trend
// knows nothing of seasons, so where earlier years went another way it is trusted less.
Correction combine(const Learnt& learnt, const TrendStep* steps, int length, double dispersion,
                   double prior_odds) {
  double cases = 1e-300, path = 1e-300;
  for (int t = 0; t < length; ++t) {
    cases += std::exp(steps[t].median);
    path += steps[t].variance / length;
  }
  // They are compared in the log of one more than the count, which has this slope by the log rate.
  const double slope = cases / (cases + 1), counting = (slope + 0.1 / (cases + 1)) / (cases + 1);
  const double trend = std::log1p(cases) - slope / (cases + 1) / 2;
  const double noise = dispersion / length, trend_variance = path + noise;
  const double learnt_variance = learnt.common_variance + learnt.rest_variance;
  const double unseasonal =
      square(learnt.seasonal_change - learnt.seasonal_support * (trend - learnt.level));
  const double odds = prior_odds * square((learnt_variance + counting) /
                                          (square(slope) * trend_variance + counting + unseasonal));
  const double weight = 1 / (1 + odds);  // of what was learnt

  const double shift = weight * (learnt.median - trend);
  const double variance =
      trend_variance * std::pow(learnt_variance / trend_variance, weight * learnt_variance_weight);
  const double path_variance = std::max(variance - noise, std::min(path, variance) / 4);
  const double trend_skew = -std::min(skew_per_deviation * std::sqrt(path), most_trend_skew);
  const double shared = learnt.rest_variance > 0 ? learnt.common_variance / learnt_variance : 0;
  // A rise in the log of one more than the cases can lift a rate that is nearly zero.
  return {shift > 0 ? std::log1p(std::expm1(shift) / slope) : shift / std::max(slope, 0.5),
          std::log(path_variance / path), trend_skew + weight * (learnt.skew - trend_skew),
          std::min(shared_excess * shared, 1.0)};
}

// That of a time, in periods since the last count. The first correction is at a half.
Correction interpolate(const std::vector<Correction>& corrections, double time) {
  if (time < 0.5) {
    const Correction& first = corrections[0];
    const double share = std::max(2 * time, 0.0);
    return {share * first.shift, share * first.stretch, first.skew, first.shared};
  }
  const std::size_t before = static_cast<std::size_t>(time - 0.5);
  if (before + 1 >= corrections.size()) return corrections.back();
  const Correction &from = corrections[before], &to = corrections[before + 1];
  const auto between = [share = time - 0.5 - before](double a, double b) {
    return a + share * (b - a);
  };
  return {between(from.shift, to.shift), between(from.stretch, to.stretch),
          between(from.skew, to.skew), between(from.shared, to.shared)};
}

// The counts of the periods that `logs` has kept.
std::vector<Count> kept_counts(std::vector<Count> counts, const LogCounts& logs,
                               const Periods& periods) {
  const auto is_forgotten = [&](const Count& count) {
    const int t = periods.of(count.interval);
    return t < 0 || std::isnan(logs.value[t]);
  };
  counts.erase(std::remove_if(counts.begin(), counts.end(), is_forgotten), counts.end());
  return counts;
}

double prior_trend_odds(const LogCounts& logs, int length, double series) {
  const auto is_known = [](double value) { return !std::isnan(value); };
  const double seen = std::count_if(logs.value.begin(), logs.value.end(), is_known);
  const double gain = (length > 1 ? gain_from_intervals : 1) * (1 + square(few_periods / seen));
  return trend_odds * (1 + (gain - 1) / series);
}

// Beyond the last horizon that was learnt, the median stays where it is.
void write_outlook(const History& history, const std::vector<Count>& counts,
                   const std::vector<Learnt>& learnt, const TrendPrior& prior, const Span& span,
                   int length, double odds, Outlook* outlook) {
  const int end = std::max(span.end, span.now + length * static_cast<int>(learnt.size()));
  const Trend trend = filter_trend(counts, prior, history.size, end - history.size);
  std::vector<Correction> corrections;
  const TrendStep* period = &trend.steps[span.now - history.size];
  for (const Learnt& ahead : learnt) {
    corrections.push_back(combine(ahead, period, length, trend.dispersion, odds));
    period += length;
  }
  const int last_learnt = span.now + length * static_cast<int>(learnt.size()) - (length + 1) / 2;
  for (int t = history.size; t < span.end; ++t) {
    const TrendStep& step = trend.steps[t - history.size];
    const Correction correction = interpolate(corrections, (t - span.now + 0.5) / length);
    Outlook& at = outlook[t - span.first];
    const double median = trend.steps[std::min(t, last_learnt) - history.size].median;
    at.median = history.exposure[t] * std::exp(median + correction.shift);
    at.spread = spread_per_deviation * std::sqrt(step.variance * std::exp(correction.stretch));
    at.skew = correction.skew;
    at.correlation = t > history.size ? step.correlation : 0;
    at.shared = correction.shared;
    at.dispersion = trend.dispersion / std::max(history.exposure[t], 1e-6);
  }
}

}  // namespace

void forecast(const std::vector<History>& histories, const TrendPrior& prior, const Span& span,
              Outlook* outlooks, int workers) {
  const int length = static_cast<int>(std::lround(prior.per_period)), size = span.end - span.first;
  const double per_year = span.per_year / length;
  const Periods periods{std::min((span.now + length - 1) / length, most_periods), length, span.now,
                        per_year >= least_seasons ? per_year : 0};
  std::vector<std::size_t> rows;
  std::vector<std::vector<Count>> counts;
  std::vector<LogCounts> series;
  std::vector<std::vector<Values>> signals;
  for (std::size_t row = 0; row < histories.size(); ++row) {
    std::vector<Count> observed = counts_of(histories[row]);
    if (observed.empty() || periods.of(observed.back().interval) < 0) {
      for (int t = 0; t < size; ++t) outlooks[row * size + t].median = std::nan("");
      continue;
    }
    rows.push_back(row);
    series.push_back(log_counts(observed, periods));
    counts.push_back(std::move(observed));
    signals.emplace_back();
    for (const double* signal : histories[row].signals)
      signals.back().push_back(log_signal(signal, series.back(), periods));
  }
  if (rows.empty()) return;
  forget_patchy(series);
  // The last interval lies between the middles of two periods.
  const int needed = static_cast<int>(std::ceil((span.end - span.now - 0.5) / length + 0.5));
  const auto learnt = learn(series, signals, periods, std::min(needed, most_horizons));
  const Task write = [&](std::size_t i) {
    write_outlook(histories[rows[i]], kept_counts(std::move(counts[i]), series[i], periods),
                  learnt[i], prior, span, length, prior_trend_odds(series[i], length, rows.size()),
                  outlooks + rows[i] * size);
  };
  parallel_for(rows.size(), workers, [&] { return write; }, {});
}

}  // namespace pyepi::forecasting
