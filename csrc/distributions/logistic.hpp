#pragma once

#include "distributions/terms.hpp"

namespace pyepi::families {

struct Logistic : Defaults {
  static constexpr int size = 2;
  static constexpr bool positive = false, needs_log = false, has_area = true, has_quantile = true;
  double loc, scale, rate;

  explicit Logistic(const double* p) : loc(p[0]), scale(p[1]), rate(1 / p[1]) {}

  double mean() const { return loc; }
  double quantile(double level) const { return loc + scale * std::log(level / (1 - level)); }

  template <bool>
  PYEPI_INLINE Tails<2> tails(Vec t, Vec) const {
    const Vec z = (t - loc) * rate;
    const Sigmoid s(z);
    const Vec density = s.cdf * s.sf * rate;
    return {s.cdf, s.sf, {-density, select(density > 0, -density * z, Vec{})}};
  }

  PYEPI_INLINE Sloped<2> log_density(Vec t, Vec) const {
    const Vec z = (t - loc) * rate;
    const Sigmoid s(z);
    const Vec lean = (s.cdf - s.sf) * rate;
    return {-abs(z) - 2 * log1p(s.small) - std::log(scale), {lean, lean * z - rate}};
  }

  // The integral of the cdf from minus infinity: scale * log(1 + e^z).
  PYEPI_INLINE Sloped<2> whole_area(Vec t) const {
    const Vec z = (t - loc) * rate;
    const Sigmoid s(z);
    const Vec softplus = max(z, Vec{}) + log1p(s.small);
    return {scale * softplus, {-s.cdf, softplus - z * s.cdf}};
  }

  auto area() const {
    return [*this, below = whole_area(Vec{})](Vec t, Vec) { return whole_area(t) - below; };
  }
};

}  // namespace pyepi::families
