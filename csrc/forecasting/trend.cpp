#include "forecasting/trend.hpp"

#include <algorithm>
#include <cmath>

#include "math/special.hpp"

namespace pyepi {
namespace {

// These keep a long run of zeros, or of growth, within reach of the next count.
constexpr double lowest_level = -12, highest_level = 200;

// A count over some intervals, whose middle is `age` before the last of them.
struct Count {
  double value, exposure, age;
};

// The negative binomial's, without the count's factorial.
double log_chance(double count, double mean, double size) {
  const double none = -size * std::log1p(mean / size);
  if (count == 0) return none;
  return none + log_gamma(size + count) - log_gamma(size) - count * std::log1p(size / mean);
}

double observe(Trend& trend, const Count& count, double dispersion) {
  const double with_level = trend.level_variance - count.age * trend.covariance;
  const double with_growth = trend.covariance - count.age * trend.growth_variance;
  const double variance = std::max(with_level - count.age * with_growth, 1e-12);
  const double level = trend.level - count.age * trend.growth;
  const double mean = count.exposure * std::exp(std::clamp(level, lowest_level, highest_level));
  const double noise = dispersion / count.exposure, shape = 1 / variance;
  // An overdispersed count tells as much as a Poisson one that is `scale` times smaller.
  const double scale = 1 + noise * mean;
  const double ratio = (shape + count.value / scale) / (shape + mean / scale);
  const double information = mean * ratio / (1 + noise * mean * ratio);
  const double move = std::log(ratio) * shape, gain = information / (1 + information * variance);
  trend.level += with_level * move;
  trend.growth += with_growth * move;
  trend.level_variance -= with_level * with_level * gain;
  trend.covariance -= with_level * with_growth * gain;
  trend.growth_variance -= with_growth * with_growth * gain;
  return log_chance(count.value, mean, 1 / (noise + variance + noise * variance));
}

}  // namespace

double Trend::advance(const Dynamics& dynamics) {
  const double slowing = 1 / (1 + dynamics.saturation * std::abs(growth));
  const double lasting = dynamics.damping * slowing * slowing;
  growth *= dynamics.damping * slowing;
  level = std::clamp(level + growth, lowest_level, highest_level);
  growth_variance = lasting * lasting * growth_variance + dynamics.growth_variance;
  level_variance += 2 * lasting * covariance + growth_variance + dynamics.level_variance;
  covariance = lasting * covariance + growth_variance;
  return lasting;
}

Trend filter_trend(const TrendCounts& series, const Dynamics& dynamics,
                   double first_growth_variance, double* log_chances) {
  Trend trend;
  bool has_started = false;
  double exposure = 0, waited = 0;
  for (int t = 0; t < series.size; ++t) {
    log_chances[t] = 0;
    if (has_started) trend.advance(dynamics);
    waited += exposure;
    exposure += series.exposure[t];
    if (series.accumulated[t]) continue;
    if (const double value = series.counts[t]; !std::isnan(value) && exposure > 1e-100) {
      if (has_started) {
        log_chances[t] = observe(trend, {value, exposure, waited / exposure}, dynamics.dispersion);
      } else {
        const double spread = 1 / (value + 0.5) + dynamics.dispersion / exposure;
        trend = {std::log((value + 0.5) / exposure), 0, std::log1p(spread), 0,
                 first_growth_variance};
        has_started = true;
      }
    }
    exposure = waited = 0;
  }
  return trend;
}

}  // namespace pyepi
