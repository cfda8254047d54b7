#include "forecasting/panel.hpp"

#include <algorithm>
#include <cmath>

#include "math/simd.hpp"

namespace pyepi::forecasting {
namespace {

const double unknown = std::nan("");
// Of a period's log count, beyond Poisson's; and of what no number of series averages away.
constexpr double noise_variance = 0.008, common_noise_variance = 0.001;
// A series with this many cases a period has half the greatest weight in a mean.
constexpr double half_weight_cases = 50;
constexpr double largest_change = 1.2;  // that one series of several brings to their common course
constexpr double damping = 0.7, first_growth_variance = 0.25;

}  // namespace

LogCounts log_counts(const std::vector<Count>& counts, const Periods& periods) {
  Values cases(periods.count), exposure(periods.count), doubt(periods.count);
  for (const Count& count : counts) {
    if (const int t = periods.of(count.interval); t >= 0) {
      cases[t] += count.value;
      exposure[t] += count.exposure;
      doubt[t] += count.exposure * count.exposure * count.share_variance;
    }
  }
  LogCounts logs{Values(periods.count, unknown), Values(periods.count, noise_variance),
                 Values(periods.count)};
  double before = unknown;
  for (int t = 0; t < periods.count; ++t) {
    if (!(exposure[t] > 0)) continue;
    const double rate = cases[t] / exposure[t];
    // Judging a count's noise by itself alone would favour the high ones.
    const double expected = exposure[t] * (std::isnan(before) ? rate : (rate + before) / 2);
    logs.value[t] = std::log(rate * periods.length + 1);
    logs.variance[t] = noise_variance * std::max(periods.length / exposure[t], 1.0) +
                       1 / (expected + 1.5) + doubt[t] / (exposure[t] * exposure[t]);
    logs.weight[t] = (expected + 1) / (expected + 1 + half_weight_cases);
    before = rate;
  }
  return logs;
}

Values log_signal(const double* signal, const LogCounts& counts, const Periods& periods) {
  Values means(periods.count), seen(periods.count);
  for (int i = 0; i < periods.end; ++i)
    if (const int t = periods.of(i); t >= 0 && signal[i] >= 0) means[t] += signal[i], ++seen[t];
  double total = 0, cases = 0;
  for (int t = 0; t < periods.count; ++t) {
    means[t] = seen[t] ? means[t] / seen[t] : unknown;
    if (std::isnan(means[t] + counts.value[t])) continue;
    total += means[t];
    cases += std::exp(counts.value[t]) - 1;
  }
  for (double& mean : means) mean = total > 0 ? std::log(mean / total * cases + 1) : unknown;
  return means;
}

LogCounts common_course(const std::vector<LogCounts>& series) {
  if (series.size() == 1) return series[0];
  const std::size_t periods = series[0].value.size();
  LogCounts common{Values(periods, unknown), Values(periods, noise_variance), Values(periods)};
  Values offsets(series.size(), unknown);  // of each series from it, when last seen
  double level = 0;
  for (std::size_t t = 0; t < periods; ++t) {
    double change = 0, compared = 0, variance = 0, weights = 0;
    for (std::size_t i = 0; i < series.size(); ++i) {
      const double weight = series[i].weight[t], moved = series[i].value[t] - offsets[i] - level;
      weights += weight;
      variance += weight * weight * series[i].variance[t];
      if (std::isnan(moved)) continue;
      change += weight * std::clamp(moved, -largest_change, largest_change);
      compared += weight;
    }
    if (!(weights > 0)) continue;
    common.value[t] = level += compared > 0 ? change / compared : 0;
    common.variance[t] = variance / (weights * weights) + common_noise_variance;
    for (std::size_t i = 0; i < series.size(); ++i)
      if (series[i].weight[t] > 0) offsets[i] = series[i].value[t] - level;
  }
  return common;
}

Filtered filter_logs(const Values& values, const Values& noise, Shocks shocks) {
  const Values blank(values.size(), unknown);
  Filtered filtered{blank, blank, blank};
  double level = unknown, growth = 0;
  double level_variance = 0, covariance = 0, growth_variance = first_growth_variance;
  for (std::size_t t = 0; t < values.size(); ++t) {
    if (std::isnan(level)) {
      if (std::isnan(level = values[t])) continue;
      level_variance = noise[t];
    } else {
      level += growth *= damping;
      growth_variance = damping * damping * growth_variance + shocks.growth;
      level_variance += 2 * damping * covariance + growth_variance + shocks.level;
      covariance = damping * covariance + growth_variance;
      if (const double error = values[t] - level; !std::isnan(error)) {
        const double precision = 1 / (level_variance + noise[t]);
        level += level_variance * precision * error;
        growth += covariance * precision * error;
        growth_variance -= covariance * covariance * precision;
        covariance *= noise[t] * precision;
        level_variance *= noise[t] * precision;
      }
    }
    filtered.level[t] = level, filtered.growth[t] = growth, filtered.variance[t] = level_variance;
  }
  return filtered;
}

Values running_mean(const Values& values, double memory) {
  const double fading = std::exp(-1 / memory);
  Values means(values.size());
  double total = 0, weights = 0;
  for (std::size_t t = 0; t < values.size(); ++t) {
    total *= fading, weights *= fading;
    if (!std::isnan(values[t])) total += values[t], ++weights;
    means[t] = weights > 0 ? total / weights : unknown;
  }
  return means;
}

EarlierYears earlier_years(const Values& values, double per_year, double width) {
  const int size = static_cast<int>(values.size());
  EarlierYears earlier{Values(size), Values(size)};
  if (!(per_year > 0)) return earlier;
  Values known(size), is_known(size);
  for (int t = 0; t < size; ++t)
    if (!std::isnan(values[t])) known[t] = values[t], is_known[t] = 1;
  const double spread = std::max(width * per_year / 52, 0.4);
  const double peak = 1 / std::max(2.5 * spread, 1.0);  // so that a year's weights add up to one
  for (double year = per_year; year - 2.5 * spread < size; year += per_year) {
    for (int lag = static_cast<int>(std::ceil(year - 2.5 * spread));
         lag < size && lag <= year + 2.5 * spread; ++lag) {
      const double weight = peak * std::exp(-0.5 * std::pow((lag - year) / spread, 2));
      simd::add_scaled(&earlier.mean[lag], weight, known.data(), size - lag);
      simd::add_scaled(&earlier.support[lag], weight, is_known.data(), size - lag);
    }
  }
  for (int t = 0; t < size; ++t) {
    const double shrunk = 1 / (earlier.support[t] + 1);
    earlier.mean[t] *= shrunk, earlier.support[t] *= shrunk;
  }
  return earlier;
}

}  // namespace pyepi::forecasting
