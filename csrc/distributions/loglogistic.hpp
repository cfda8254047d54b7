#pragma once

#include "distributions/terms.hpp"

namespace pyepi::families {

struct LogLogistic : Defaults {
  static constexpr int size = 2;
  static constexpr bool has_quantile = true;
  double shape;

  explicit LogLogistic(const double* p) : Defaults{p[1]}, shape(p[0]) {}

  double mean() const {
    const double angle = std::acos(-1.0) / shape;
    return shape > 1 ? unit * angle / std::sin(angle) : HUGE_VAL;
  }
  double quantile(double level) const { return unit * std::pow(level / (1 - level), 1 / shape); }

  template <bool>
  PYEPI_INLINE Tails<2> tails(Vec, Vec log_t) const {
    const Sigmoid s(shape * log_t);
    const Vec bump = s.cdf * s.sf;
    return {s.cdf, s.sf, {bump * log_t, bump * (-shape / unit)}};
  }

  PYEPI_INLINE Sloped<2> log_density(Vec, Vec log_t) const {
    const Vec z = shape * log_t;
    const Sigmoid s(z);
    const Vec lean = s.sf - s.cdf;
    return {std::log(shape / unit) + (shape - 1) * log_t - 2 * (max(z, Vec{}) + log1p(s.small)),
            {1 / shape + lean * log_t, lean * (-shape / unit)}};
  }
};

}  // namespace pyepi::families
