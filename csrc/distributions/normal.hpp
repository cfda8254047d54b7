#pragma once

#include "distributions/terms.hpp"
#include "math/special.hpp"

namespace pyepi::families {

struct Normal : Defaults {
  static constexpr int size = 2;
  static constexpr bool positive = false, needs_log = false, has_area = true, has_quantile = true;
  double loc, scale, precision;

  explicit Normal(const double* p) : loc(p[0]), scale(p[1]), precision(1 / p[1]) {}

  double mean() const { return loc; }

  // Newton's method on the log of the smaller tail, which is concave.
  double quantile(double level) const {
    if (!(level > 0 && level < 1)) return (level - 0.5) * HUGE_VAL;
    const double wanted = std::log(std::min(level, 1 - level));
    double z = std::sqrt(-2 * (wanted + std::log(2.0)));
    for (int step = 0; step < 8; ++step) {
      const double tail = 0.5 * std::erfc(z / std::sqrt(2.0));
      z += (std::log(tail) - wanted) * tail * std::exp(0.5 * z * z + half_log_two_pi);
    }
    return loc + scale * (level < 0.5 ? -z : z);
  }

  template <bool>
  PYEPI_INLINE Tails<2> tails(Vec t, Vec) const {
    const Vec z = (t - loc) * precision;
    const auto [tail, density] = normal_tail(z);
    return {select(z < 0, tail, 1 - tail),
            select(z < 0, 1 - tail, tail),
            {-density * precision, select(density > 0, -density * z * precision, Vec{})}};
  }

  PYEPI_INLINE Sloped<2> log_density(Vec t, Vec) const {
    const Vec z = (t - loc) * precision;
    return {-0.5 * z * z - (std::log(scale) + half_log_two_pi),
            {z * precision, (z * z - 1) * precision}};
  }

  // The integral of the cdf from minus infinity: scale * (z Phi(z) + phi(z)).
  PYEPI_INLINE Sloped<2> whole_area(Vec t) const {
    const Vec z = (t - loc) * precision;
    const auto [tail, density] = normal_tail(z);
    const Vec cdf = select(z < 0, tail, 1 - tail);
    return {scale * (z * cdf + density), {-cdf, density}};
  }

  auto area() const {
    return [*this, below = whole_area(Vec{})](Vec t, Vec) { return whole_area(t) - below; };
  }
};

}  // namespace pyepi::families
