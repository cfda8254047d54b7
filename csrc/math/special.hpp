// Gamma-function pieces. std::lgamma writes a global, so threads cannot share it.
#pragma once

#include <cmath>

namespace pyepi {

constexpr double half_log_two_pi = 0.9189385332046728;

// What Stirling's formula leaves of log Gamma(z), and z^2 times its derivative.
struct Stirling {
  double remainder, scaled_slope;
};

// Takes 1/z, so that z may be infinite.
inline Stirling stirling(double inverse) {
  const auto series = [](double w) {
    constexpr double c[] = {1. / 12,   -1. / 360,      1. / 1260, -1. / 1680,
                            1. / 1188, -691. / 360360, 1. / 156};
    Stirling sum{0, 0};
    for (int i = 6; i >= 0; --i) {
      sum.remainder = sum.remainder * w * w + c[i];
      sum.scaled_slope = sum.scaled_slope * w * w - (2 * i + 1) * c[i];
    }
    sum.remainder *= w;
    return sum;
  };
  if (!(inverse > 0.1)) return series(inverse);
  // The series needs z >= 10: step up by the recurrence Gamma(z + 1) = z Gamma(z).
  const double z = 1 / inverse, far = z + 10;
  double product = 1, harmonic = 0;
  for (int i = 0; i < 10; ++i) {
    product *= (z + i) / far;
    harmonic += 1 / (z + i);
  }
  const Stirling there = series(1 / far);
  const double log_ratio = std::log(far * inverse);
  return {there.remainder + (z - 0.5) * log_ratio - std::log(product) - 10,
          z * z * ((there.scaled_slope / far - 0.5) / far + log_ratio - harmonic) + 0.5 * z};
}

inline double log_gamma(double z) {
  return (z - 0.5) * std::log(z) - z + half_log_two_pi + stirling(1 / z).remainder;
}

inline double digamma(double z) {
  return std::log(z) + (stirling(1 / z).scaled_slope / z - 0.5) / z;
}

}  // namespace pyepi
