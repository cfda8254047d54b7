#pragma once

#include <algorithm>

#include "distributions/terms.hpp"
#include "math/incomplete_gamma.hpp"

namespace pyepi::families {

struct Gamma : Defaults {
  static constexpr int size = 2;
  static constexpr bool needs_log = false, has_area = true;
  double shape, scale, rate;
  IncompleteGamma gamma;
  double per_regime = 8 * rate / gamma.changeover();

  explicit Gamma(const double* p) : shape(p[0]), scale(p[1]), rate(1 / p[1]), gamma(p[0]) {}

  double mean() const { return shape * scale; }

  static constexpr int regimes = 16;
  int regime(double t) const {
    const double position = t * per_regime;
    return static_cast<int>(std::min(regimes - 1.0, std::abs(position)));  // NaN comes last
  }

  template <bool slopes>
  PYEPI_INLINE Tails<2> tails(Vec t, Vec) const {
    const auto p = gamma.at<slopes>(t * rate);
    return {p.lower, p.upper, {p.by_shape, -p.kernel * rate}};
  }

  PYEPI_INLINE Sloped<2> log_density(Vec t, Vec) const {
    const double mean = shape * scale;
    const Vec ratio = t / mean, log_ratio = max(log(ratio), splat(-1e300));
    const double at_mean = lane(gamma.log_kernel(splat(1), Vec{}), 0) - std::log(mean);
    return {(shape - 1) * log_ratio - shape * (ratio - 1) + at_mean,
            {log_ratio + gamma.log_less_digamma(), shape * rate * (ratio - 1)}};
  }

  // t P(shape, x) - mean P(shape + 1, x).
  auto area() const {
    return [*this, next = IncompleteGamma(shape + 1)](Vec t, Vec) -> Sloped<2> {
      const auto p = gamma.at<true>(t * rate), q = next.at<true>(t * rate);
      return {t * p.lower - shape * scale * q.lower,
              {t * p.by_shape - scale * (q.lower + shape * q.by_shape), -shape * q.lower}};
    };
  }
};

}  // namespace pyepi::families
