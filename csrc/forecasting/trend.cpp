#include "forecasting/trend.hpp"

#include <algorithm>
#include <cmath>

#include "math/elementary.hpp"
#include "parallel/work.hpp"

namespace pyepi::forecasting {
namespace {

using namespace simd;

// These keep a long run of zeros, or of growth, within reach of the next count.
constexpr double lowest_level = -12, highest_level = 200;
constexpr double first_growth = 2.5;  // its standard deviation per period, before any count
constexpr double turn_growth = 0.7;   // and that of a jump in it
// Errors are forgotten over this many periods. Those within a period are correlated, so with n
// intervals to one, each error's weight and the memory are multiplied by these powers of n.
constexpr double memory_periods = 5, weight_power = -0.35, memory_power = -0.25;
constexpr double memories_filtered = 4;
// A member's level is the log of its mean, so past this variance its upper limit would fall.
constexpr double most_variance = 3;

Vec bounded(Vec level) { return min(max(level, splat(lowest_level)), splat(highest_level)); }

// The negative binomial's, less a term in the count alone. Stirling's formula is taken four steps
// up, where it is good to 1e-4.
Vec log_chance(double count, Vec mean, Vec size) {
  const Vec none = -size * log1p(mean / size);
  if (count == 0) return none;
  const auto rising = [](Vec x) { return x * (x + 1) * (x + 2) * (x + 3); };
  const Vec low = size + 4, high = low + count;
  return none + (low - 0.5) * log1p(count / low) + count * log(high * mean / (mean + size)) -
         count / (12 * low * high) - log(rising(size + count) / rising(size));
}

// As many members as fill a vector: the log of the mean rate and its growth, with their covariance.
struct Members {
  Vec dispersion, level_shock, growth_shock, damping, saturation, turn;
  Vec level{}, growth{}, level_variance{}, covariance{}, growth_variance{};
  Vec weight{};  // its log, until all have been filtered

  void start(const Count& count, double growth_spread) {
    level = splat(std::log((count.value + 0.5) / count.exposure));
    level_variance = log1p(1 / (count.value + 0.5) + dispersion / count.exposure);
    level_variance += count.share_variance;
    growth_variance = splat(growth_spread * growth_spread);
  }

  // Moves one interval on. Returns the covariance of the new level with the old.
  Vec advance() {
    const Vec slowing = 1 / (1 + saturation * abs(growth)), lasting = damping * slowing * slowing;
    const Vec with_old = level_variance + lasting * covariance;
    growth *= damping * slowing;
    level = bounded(level + growth);
    growth_variance = lasting * lasting * growth_variance + growth_shock;
    level_variance += 2 * lasting * covariance + growth_variance + level_shock;
    covariance = lasting * covariance + growth_variance;
    return with_old;
  }

  // Returns the log chance of the count.
  Vec observe(const Count& count) {
    const Vec with_level = level_variance - count.age * covariance;
    const Vec with_growth = covariance - count.age * growth_variance;
    const Vec variance = max(with_level - count.age * with_growth, splat(1e-12));
    const Vec mean = count.exposure * exp(bounded(level - count.age * growth));
    const Vec noise = dispersion * (1 / count.exposure) + count.share_variance;
    // An overdispersed count tells as much as a Poisson one that is `scale` times smaller.
    const Vec scale = 1 + noise * mean;
    const Vec ratio = (scale + count.value * variance) / (scale + mean * variance);
    const Vec gain = mean * ratio / (1 + (noise + variance) * mean * ratio);
    const Vec move = log(ratio) / variance;
    level += with_level * move;
    growth += with_growth * move;
    level_variance -= with_level * with_level * gain;
    covariance -= with_level * with_growth * gain;
    growth_variance -= with_growth * with_growth * gain;
    return log_chance(count.value, mean, 1 / (noise + variance + noise * variance));
  }
};

std::vector<Members> members_of(const TrendPrior& prior) {
  std::vector<Members> all;
  for (int i = 0; i < prior.members; i += width) {
    const auto part = [&](const double* values) { return load(values + i); };
    all.push_back({part(prior.dispersion), part(prior.level_variance), part(prior.growth_variance),
                   part(prior.damping), part(prior.saturation), part(prior.turn)});
  }
  return all;
}

void normalise_weights(std::vector<Members>& all) {
  Vec highest = all[0].weight, total{};
  for (const Members& members : all) highest = max(members.weight, highest);
  double best = lane(highest, 0);
  for (int i = 1; i < width; ++i) best = std::max(best, lane(highest, i));
  for (Members& members : all) total += members.weight = exp(members.weight - best);
  for (Members& members : all) members.weight /= sum(total);
}

// The members' spreads are averaged, and not their variances, which the wildest would rule.
TrendStep advance_mixture(std::vector<Members>& all) {
  spend(10 * width * all.size());
  Vec median{}, square{}, spread{}, correlation{};
  for (Members& members : all) {
    const Vec before = members.level_variance, with_old = members.advance();
    const Vec kept = min(members.level_variance, splat(most_variance));
    const Vec centre = members.level - kept / 2;
    median += members.weight * centre;
    square += members.weight * centre * centre;
    spread += members.weight * sqrt(kept);
    correlation += members.weight * with_old / sqrt(before * members.level_variance + 1e-300);
  }
  const double centre = sum(median), between = std::max(sum(square) - centre * centre, 0.0);
  return {centre, sum(spread) * sum(spread) + between, std::clamp(sum(correlation), 0.0, 1.0)};
}

}  // namespace

Trend filter_trend(const std::vector<Count>& counts, const TrendPrior& prior, int first,
                   int steps) {
  const double memory = memory_periods * std::pow(prior.per_period, 1 + memory_power);
  const double power = std::pow(prior.per_period, weight_power);
  // A count forgets as many intervals as it holds, and a gap in the counts none.
  const auto held = [&](int k) { return 1 + 2 * counts[k].age; };
  const int size = static_cast<int>(counts.size()), onset = latest_onset(counts, prior.per_period);
  int oldest = size - 1;
  for (double span = held(oldest); oldest > onset && span < memories_filtered * memory;)
    span += held(--oldest);

  std::vector<Members> all = members_of(prior);
  int now = counts[oldest].interval;
  const double turn_variance = std::pow(turn_growth / prior.per_period, 2);
  const auto advance_to = [&](int interval) {
    for (; now < interval; ++now) {
      spend(30 * prior.members);
      const Vec age = splat(counts.back().interval - now);
      for (Members& members : all) {
        members.growth_variance += select(members.turn == age, splat(turn_variance), Vec{});
        members.advance();
      }
    }
  };
  for (Members& members : all) members.start(counts[oldest], first_growth / prior.per_period);
  for (int k = oldest + 1; k < size; ++k) {
    advance_to(counts[k].interval);
    const double fading = std::exp(-held(k) / memory);
    for (Members& members : all)
      members.weight = fading * members.weight + power * members.observe(counts[k]);
  }
  advance_to(first - 1);
  normalise_weights(all);

  Vec dispersion{};
  for (const Members& members : all) dispersion += members.weight * members.dispersion;
  Trend trend{sum(dispersion), std::vector<TrendStep>(steps)};
  for (TrendStep& step : trend.steps) step = advance_mixture(all);
  return trend;
}

}  // namespace pyepi::forecasting
