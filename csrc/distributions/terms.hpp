// The pieces from which a family's header is written.
//
// A family is a struct built from its parameters, with
// - `size`, the number of parameters, and `unit`, the time that its logs are relative to;
// - `tails<slopes>(t, log_t)` for finite t > 0, where log_t is log(t / unit);
// - `log_density(t, log_t)`;
// - where they apply, `area`, `mean`, `quantile`, the flags of `Defaults`, and `kink`, which is its
// last parameter.
#pragma once

#include <array>

#include "math/elementary.hpp"

namespace pyepi::families {

using namespace simd;

template <int N>
struct Tails {
  Vec cdf, sf;
  Vec slope[N];  // of the cdf
};

template <int N>
struct Sloped {
  Vec value;
  Vec slope[N];
};

struct Defaults {
  static constexpr bool positive = true;  // no mass below zero
  static constexpr bool needs_log = true;
  static constexpr bool has_area = false;
  static constexpr bool has_quantile = false;
  static constexpr bool has_kink = false;
  static constexpr bool discrete = false;
  static constexpr int regimes = 1;  // if more, `regime(t)` groups the times that cost alike
  double unit = 1;

  double mean() const { return std::nan(""); }
};

// Powers are capped at e^600, which leaves room for the factors in their derivatives.
constexpr double largest_exponent = 600;

PYEPI_INLINE Vec capped_exp(Vec x) { return exp(min(x, splat(largest_exponent))); }

template <int N>
PYEPI_INLINE Tails<N> from_cumulative_hazard(const Sloped<N>& hazard) {
  const auto [left, gone] = decay(hazard.value);
  Tails<N> tails{gone, left, {}};
  for (int i = 0; i < N; ++i) tails.slope[i] = select(left > 0, left * hazard.slope[i], Vec{});
  return tails;
}

template <int N>
PYEPI_INLINE Sloped<N> operator-(Sloped<N> a, const Sloped<N>& b) {
  a.value -= b.value;
  for (int i = 0; i < N; ++i) a.slope[i] -= b.slope[i];
  return a;
}

// The standard logistic distribution at z.
struct Sigmoid {
  Vec small, cdf, sf;  // small is e^-|z|

  PYEPI_INLINE explicit Sigmoid(Vec z) : small(decay(abs(z)).left) {
    const Vec larger = 1 / (1 + small), smaller = small * larger;
    cdf = select(z < 0, smaller, larger);
    sf = select(z < 0, larger, smaller);
  }
};

}  // namespace pyepi::families
