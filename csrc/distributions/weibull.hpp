#pragma once

#include "distributions/terms.hpp"
#include "math/incomplete_gamma.hpp"

namespace pyepi::families {

struct Weibull : Defaults {
  static constexpr int size = 2;
  static constexpr bool has_area = true, has_quantile = true;
  double shape;

  explicit Weibull(const double* p) : Defaults{p[1]}, shape(p[0]) {}

  double mean() const { return unit * std::exp(log_gamma(1 + 1 / shape)); }
  double quantile(double level) const { return unit * std::pow(-std::log1p(-level), 1 / shape); }

  PYEPI_INLINE Sloped<2> cumulative_hazard(Vec log_t) const {
    const Vec z = capped_exp(shape * log_t);
    return {z, {z * log_t, z * (-shape / unit)}};
  }

  PYEPI_INLINE Sloped<2> log_hazard(Vec log_t) const {
    return {std::log(shape / unit) + (shape - 1) * log_t,
            {1 / shape + log_t, splat(-shape / unit)}};
  }

  template <bool>
  PYEPI_INLINE Tails<2> tails(Vec, Vec log_t) const {
    return from_cumulative_hazard(cumulative_hazard(log_t));
  }

  PYEPI_INLINE Sloped<2> log_density(Vec, Vec log_t) const {
    return log_hazard(log_t) - cumulative_hazard(log_t);
  }

  // t F(t) less the partial mean, scale Gamma(a) P(a, (t / scale)^shape) with a = 1 + 1 / shape.
  auto area() const {
    const double a = 1 + 1 / shape;
    return [*this, gamma = IncompleteGamma(a), mean = mean(), psi = digamma(a)](
               Vec t, Vec log_t) -> Sloped<2> {
      const Vec z = cumulative_hazard(log_t).value;
      const auto p = gamma.at<true>(z);
      // The changes through z cancel between the two terms.
      return {t * decay(z).gone - mean * p.lower,
              {mean / (shape * shape) * (psi * p.lower + p.by_shape), -mean / unit * p.lower}};
    };
  }
};

}  // namespace pyepi::families
