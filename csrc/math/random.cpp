#include "math/random.hpp"

#include <algorithm>
#include <cmath>

#include "math/elementary.hpp"
#include "math/special.hpp"

namespace pyepi {
namespace {

// The output function of Steele, Lea and Flood's SplitMix64.
std::uint64_t mix(std::uint64_t z) {
  z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9ULL;
  z = (z ^ (z >> 27)) * 0x94d049bb133111ebULL;
  return z ^ (z >> 31);
}

// log(k! / m!) - (k - m) log(rate), without the cancellation of two large log-gammas.
double log_factorial_ratio(double k, double m, double rate) {
  return (m + 0.5) * std::log1p((k - m) / (m + 1)) + (k - m) * (std::log((k + 1) / rate) - 1) +
         stirling(1 / (k + 1)).remainder - stirling(1 / (m + 1)).remainder;
}

}  // namespace

Random::Random(std::uint64_t seed, std::uint64_t stream) : state_(mix(mix(seed) + stream)) {}

double Random::uniform() {
  state_ += 0x9e3779b97f4a7c15ULL;
  return (static_cast<std::int64_t>(mix(state_) >> 12) + 0.5) * 0x1p-52;
}

double Random::normal() {
  const double radius = std::sqrt(-2 * std::log(uniform()));
  return radius * std::cos(6.283185307179586 * uniform());
}

// Marsaglia's polar method, a vector of points at a time.
void Random::normals(double* out, int count) {
  using namespace simd;
  constexpr int points = 4;  // whole vectors in every build, so that all draw alike
  for (int i = 0; i < count;) {
    double x[points], y[points], stretch[points];
    for (int k = 0; k < points;) {
      x[k] = 2 * uniform() - 1, y[k] = 2 * uniform() - 1;
      stretch[k] = x[k] * x[k] + y[k] * y[k];
      k += stretch[k] < 1;
    }
    for (int k = 0; k < points; k += width) {
      const Vec square = load(stretch + k);
      store(stretch + k, simd::sqrt(-2 * log_normal_number(square) / square));
    }
    for (int k = 0; k < points && i < count; ++k) {
      out[i++] = x[k] * stretch[k];
      if (i < count) out[i++] = y[k] * stretch[k];
    }
  }
}

// Marsaglia and Tsang (2000).
double Random::gamma(double shape) {
  if (shape < 1) {
    const double boosted = gamma(shape + 1);
    return boosted * std::pow(uniform(), 1 / shape);
  }
  const double d = shape - 1.0 / 3, c = 1 / std::sqrt(9 * d);
  for (;;) {
    const double z = normal(), root = 1 + c * z, v = root * root * root;
    if (v > 0 && !(std::log(uniform()) >= z * z / 2 + d * (1 - v + std::log(v)))) return d * v;
  }
}

// Inversion for small means, and Hoermann's transformed rejection (1993) for the rest.
double Random::poisson(double mean) {
  if (!(mean < 1e15)) return std::round(mean);
  if (mean < 10) {
    double k = 0, mass = std::exp(-mean);
    for (double u = uniform() - mass; u > 0 && mass > 0; u -= mass) mass *= mean / ++k;
    return k;
  }
  const double b = 0.931 + 2.53 * std::sqrt(mean), a = -0.059 + 0.02483 * b;
  for (;;) {
    const double u = uniform() - 0.5, v = uniform(), edge = 0.5 - std::abs(u);
    const double k = std::floor((2 * a / edge + b) * u + mean + 0.43);
    if (edge >= 0.07 && v <= 0.9277 - 3.6224 / (b - 2)) return k;
    if (k < 0) continue;
    const double hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b);
    const double excess = k + 1 - mean;
    const double log_mass = excess - k * std::log1p(excess / mean) - 0.5 * std::log(k + 1) -
                            half_log_two_pi - stirling(1 / (k + 1)).remainder;
    if (std::log(hat) <= log_mass) return k;
  }
}

// As for the Poisson.
double Random::binomial(double trials, double p) {
  if (!(p > 0 && trials > 0)) return 0;
  if (p > 0.5) return trials - binomial(trials, 1 - p);
  const double mean = trials * p, odds = p / (1 - p);
  if (mean < 10) {
    double k = 0, mass = std::exp(trials * std::log1p(-p));
    for (double u = uniform() - mass; u > 0 && k < trials && mass > 0; u -= mass) {
      mass *= odds * (trials - k) / (k + 1);
      ++k;
    }
    return k;
  }
  const double spread = std::sqrt(mean * (1 - p));
  const double b = 1.15 + 2.53 * spread, a = -0.0873 + 0.0248 * b + 0.01 * p;
  for (;;) {
    const double u = uniform() - 0.5, v = uniform(), edge = 0.5 - std::abs(u);
    const double k = std::floor((2 * a / edge + b) * u + mean + 0.5);
    if (k < 0 || k > trials) continue;
    if (edge >= 0.07 && v * b <= 0.92 * b - 4.2) return k;
    const double mode = std::floor((trials + 1) * p), rest = trials - mode + 1;
    const double hat = v * (2.83 + 5.1 / b) * spread / (a / (edge * edge) + b);
    if (std::log(hat) <= -log_factorial_ratio(k, mode, rest * odds) -
                             log_factorial_ratio(trials - k, trials - mode, rest))
      return k;
  }
}

void Random::multinomial(double total, const double* weights, int cells, double* counts) {
  // `counts` first holds the weight that is left at each cell, summed from the end.
  double left = 0;
  for (int i = cells - 1; i >= 0; --i) counts[i] = left += weights[i];
  for (int i = 0; i < cells; ++i) total -= counts[i] = binomial(total, weights[i] / counts[i]);
}

}  // namespace pyepi
