#pragma once

#include "distributions/terms.hpp"
#include "math/special.hpp"

namespace pyepi::families {

struct LogNormal : Defaults {
  static constexpr int size = 2;
  static constexpr bool has_area = true;
  double meanlog, sdlog, precision;

  explicit LogNormal(const double* p) : meanlog(p[0]), sdlog(p[1]), precision(1 / p[1]) {}

  double mean() const { return std::exp(meanlog + sdlog * sdlog / 2); }

  template <bool>
  PYEPI_INLINE Tails<2> tails(Vec, Vec log_t) const {
    const Vec z = (log_t - meanlog) * precision;
    const auto [tail, density] = normal_tail(z);
    return {select(z < 0, tail, 1 - tail),
            select(z < 0, 1 - tail, tail),
            {-density * precision, -density * z * precision}};
  }

  PYEPI_INLINE Sloped<2> log_density(Vec, Vec log_t) const {
    const Vec z = (log_t - meanlog) * precision;
    return {-0.5 * z * z - log_t - (std::log(sdlog) + half_log_two_pi),
            {z * precision, (z * z - 1) * precision}};
  }

  // t F(t) less the partial mean, mean * Phi(z - sdlog).
  auto area() const {
    return [*this, mean = mean()](Vec t, Vec log_t) -> Sloped<2> {
      const auto shifted = tails<true>(t, log_t - sdlog * sdlog);
      const Vec partial = mean * shifted.cdf;
      return {t * tails<false>(t, log_t).cdf - partial,
              {-partial, -sdlog * (partial + mean * shifted.slope[0])}};
    };
  }
};

}  // namespace pyepi::families
