#pragma once

#include "distributions/terms.hpp"

namespace pyepi::families {

struct Seroconversion : Defaults {
  static constexpr int size = 2;
  static constexpr bool needs_log = false;
  double contacts, infectivity;

  explicit Seroconversion(const double* p) : contacts(p[0]), infectivity(p[1]) {}

  PYEPI_INLINE Sloped<2> cumulative_hazard(Vec t) const {
    const Vec x = infectivity * t, gone = decay(x).gone;
    // x - (1 - e^-x) cancels for small x; the exponential's own remainder polynomial does not.
    const Vec excess = select(x < 0.34, x * x * polynomial(-x, coefficients::exp), x - gone);
    const double ratio = contacts / infectivity;
    return {ratio * excess, {excess / infectivity, ratio / infectivity * (x * gone - excess)}};
  }

  template <bool>
  PYEPI_INLINE Tails<2> tails(Vec t, Vec) const {
    return from_cumulative_hazard(cumulative_hazard(t));
  }

  PYEPI_INLINE Sloped<2> log_density(Vec t, Vec) const {
    const auto [left, gone] = decay(infectivity * t);
    return Sloped<2>{log(contacts * gone), {splat(1 / contacts), t * left / gone}} -
           cumulative_hazard(t);
  }
};

}  // namespace pyepi::families
