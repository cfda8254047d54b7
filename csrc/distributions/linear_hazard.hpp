#pragma once

#include "distributions/terms.hpp"

namespace pyepi::families {

// On the whole numbers from 1; its density is the probability of each.
struct LinearHazard : Defaults {
  static constexpr int size = 1;
  static constexpr bool needs_log = false, discrete = true;
  double rate;

  explicit LinearHazard(const double* p) : rate(p[0]) {}

  PYEPI_INLINE Sloped<1> cumulative_hazard(Vec n) const {
    const Vec triangle = 0.5 * n * (n + 1);
    return {rate * triangle, {triangle}};
  }

  template <bool>
  PYEPI_INLINE Tails<1> tails(Vec t, Vec) const {
    return from_cumulative_hazard(cumulative_hazard(floor(t)));
  }

  PYEPI_INLINE Sloped<1> log_density(Vec t, Vec) const {
    const auto [left, gone] = decay(rate * t);
    const Vec log_hazard = select(floor(t) < t, splat(-infinity), log(gone));
    return Sloped<1>{log_hazard, {t * left / gone}} - cumulative_hazard(t - 1);
  }
};

}  // namespace pyepi::families
