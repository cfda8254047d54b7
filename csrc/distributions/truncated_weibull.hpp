#pragma once

#include <algorithm>

#include "distributions/weibull.hpp"

namespace pyepi::families {

// After the cutoff, the hazard reached there either replaces the Weibull's (the plateau) or is
// added to it (the step).
template <bool plateau>
struct TruncatedWeibull : Defaults {
  static constexpr int size = 3;
  static constexpr bool has_kink = true;
  Weibull plain;
  double kink, log_kink, level;
  std::array<double, 3> log_level_slope;

  explicit TruncatedWeibull(const double* p)
      : Defaults{p[1]}, plain(p), kink(p[2]), log_kink(std::log(p[2] / p[1])) {
    const double shape = p[0];
    level = shape / kink * std::exp(std::min(shape * log_kink, largest_exponent));
    log_level_slope = {1 / shape + log_kink, -shape / unit, (shape - 1) / kink};
  }

  PYEPI_INLINE Sloped<3> cumulative_hazard(Vec t, Vec log_t) const {
    const auto z = plain.cumulative_hazard(plateau ? min(log_t, splat(log_kink)) : log_t);
    const Vec added = level * max(t - kink, Vec{});
    const Vec moved = plateau ? Vec{} : select(t > kink, splat(level), Vec{});
    return {z.value + added,
            {z.slope[0] + added * log_level_slope[0], z.slope[1] + added * log_level_slope[1],
             added * log_level_slope[2] - moved}};
  }

  template <bool>
  PYEPI_INLINE Tails<3> tails(Vec t, Vec log_t) const {
    return from_cumulative_hazard(cumulative_hazard(t, log_t));
  }

  PYEPI_INLINE Sloped<3> log_density(Vec t, Vec log_t) const {
    const Mask late = t > kink;
    const auto own = plain.log_hazard(log_t);
    const double log_level = std::log(plain.shape / kink) + plain.shape * log_kink;
    const Sigmoid split(log_level - own.value);
    const Vec after =
        plateau ? splat(log_level) : max(own.value, splat(log_level)) + log1p(split.small);
    const Vec share = select(late, plateau ? splat(1) : split.cdf, Vec{});
    const Sloped<3> hazard{select(late, after, own.value),
                           {(1 - share) * own.slope[0] + share * log_level_slope[0], own.slope[1],
                            share * log_level_slope[2]}};
    return hazard - cumulative_hazard(t, log_t);
  }
};

}  // namespace pyepi::families
