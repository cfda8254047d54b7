// The regularised incomplete gamma functions for one shape and a vector of arguments.
#pragma once

#include "math/elementary.hpp"
#include "math/special.hpp"

namespace pyepi::simd {

class IncompleteGamma {
 public:
  struct Result {
    Vec lower, upper;
    Vec kernel;    // x^a e^-x / Gamma(a)
    Vec by_shape;  // d lower / d a
  };

  explicit IncompleteGamma(double shape) : a_(shape), inverse_(1 / shape) {
    const Stirling rest = stirling(inverse_);
    log_peak_ = 0.5 * std::log(a_) - half_log_two_pi - rest.remainder;
    log_less_digamma_ = (0.5 - rest.scaled_slope * inverse_) * inverse_;
    // The series is the faster of the two, so it runs as far as 1 - lower keeps 12 digits.
    switch_ = a_ + 1 + (a_ < 0.25 ? 0 : 1.5 * std::sqrt(a_));
    // For moderate shapes both converge so fast that the terms left out add up to far less than
    // the last ones taken.
    const bool brisk = a_ >= 1 && a_ < 50;
    enough_ = brisk ? 1e-14 : 1e-16;
    settled_ = brisk ? 3e-12 : 1e-14;
  }

  // log(x^a e^-x / Gamma(a)), written about the peak so that a large shape does not cancel.
  PYEPI_INLINE Vec log_kernel(Vec ratio, Vec log_ratio) const {
    return a_ * (log_ratio - (ratio - 1)) + log_peak_;
  }
  // Where the series gives way to the continued fraction.
  double changeover() const { return switch_; }
  // log(a) - digamma(a)
  double log_less_digamma() const { return log_less_digamma_; }

  template <bool slopes>
  PYEPI_INLINE Result at(Vec x) const {
    const Vec ratio = min(max(x * inverse_, splat(1e-307)), splat(1e300));
    const Vec log_ratio = log(ratio);
    Result r{};
    r.kernel = exp(log_kernel(ratio, log_ratio));
    if (a_ > 1e6) return asymptotic(ratio - 1, log_ratio, r.kernel);
    const Mask far = x > switch_;
    Sum below{}, above{};
    if (!all(far)) below = series<slopes>(select(far, Vec{}, max(x, Vec{})));
    if (any(far)) above = fraction<slopes>(select(far, min(x, splat(1e30)), splat(1e30)));
    const Vec sum = select(far, above.value, below.value), tail = min(r.kernel * sum, splat(1));
    r.lower = select(far, 1 - tail, tail);
    r.upper = select(far, tail, 1 - tail);
    if constexpr (slopes) {
      const Vec slope = r.kernel * (sum * (log_ratio + log_less_digamma_) +
                                    select(far, above.slope, below.slope));
      r.by_shape = select(far, -slope, slope);
    }
    return r;
  }

 private:
  struct Sum {
    Vec value, slope;
  };

  // Sum over n of x^n / (a (a + 1) ... (a + n)), four terms for each division.
  template <bool slopes>
  PYEPI_INLINE Sum series(Vec x) const {
    const Vec x2 = x * x, x3 = x2 * x, x4 = x2 * x2;
    Vec term = splat(inverse_);
    double harmonic = inverse_;
    Sum sum{term, -term * harmonic};
    for (double n = a_; any(term > enough_ * sum.value) && n < a_ + 1e5; n += 4) {
      const double r4 = 1 / (((n + 1) * (n + 2)) * ((n + 3) * (n + 4)));
      const double r3 = r4 * (n + 4), r2 = r3 * (n + 3), r1 = r2 * (n + 2);
      sum.value += term * ((x * r1 + x2 * r2) + (x3 * r3 + x4 * r4));
      if constexpr (slopes) {
        const double h1 = harmonic + r1, h2 = h1 + r2 * (n + 1), h3 = h2 + 1 / (n + 3);
        harmonic = h3 + 1 / (n + 4);
        sum.slope -=
            term * (x * (r1 * h1) + x2 * (r2 * h2) + x3 * (r3 * h3) + x4 * (r4 * harmonic));
      }
      term *= x4 * r4;
    }
    return sum;
  }

  // Legendre's continued fraction by its forward recurrence, rescaled every four terms.
  template <bool slopes>
  PYEPI_INLINE Sum fraction(Vec x) const {
    Vec b = x + (1 - a_);
    Sum top0{}, top1{splat(1), Vec{}}, bottom0{splat(1), Vec{}}, bottom1{b, splat(-1)};
    const auto advance = [&b](Sum& older, Sum& newer, double n, double c) {
      Sum next{b * newer.value + c * older.value, Vec{}};
      if constexpr (slopes)
        next.slope = b * newer.slope - newer.value + c * older.slope + n * older.value;
      older = newer;
      newer = next;
    };
    Sum result{};
    for (double n = 0; n < 1e5;) {
      for (int i = 0; i < 4; ++i) {
        n += 1;
        b += 2;
        advance(top0, top1, n, n * (a_ - n));
        advance(bottom0, bottom1, n, n * (a_ - n));
      }
      const Vec scale = 1 / bottom1.value;
      for (Sum* part : {&top0, &top1, &bottom0, &bottom1})
        *part = {part->value * scale, part->slope * scale};
      const Sum next{top1.value, top1.slope - top1.value * bottom1.slope};
      // At a whole-number shape the fraction ends early, but its derivative does not.
      Mask moving = abs(next.value - result.value) > settled_ * next.value;
      if constexpr (slopes) moving = moving | (abs(next.slope - result.slope) > 1e-12 * next.value);
      result = next;
      if (!any(moving)) break;
    }
    return result;
  }

  // Temme's uniform expansion; beyond |eta| = 0.04 both tails have underflowed.
  Result asymptotic(Vec excess, Vec log_ratio, Vec kernel) const {
    Result r{};
    r.kernel = kernel;
    constexpr double c0[] = {-1. / 3, 1. / 12, -2. / 135, 1. / 864, 1. / 2835, -139. / 777600};
    const Vec remainder = log1p_remainder(excess, log_ratio);
    const Vec eta = min(max(excess * sqrt(2 * remainder), splat(-1)), splat(1));
    const auto [normal, density] = normal_tail(eta * std::sqrt(a_));
    const Vec extra =
        density * std::sqrt(inverse_) * (polynomial(eta, c0) - (1. / 540 + eta / 288) * inverse_);
    r.upper = select(excess > 0, normal + extra, 1 - (normal - extra));
    r.lower = select(excess > 0, 1 - (normal + extra), normal - extra);
    r.by_shape = -r.kernel * inverse_ * (1 - excess * remainder);
    return r;
  }

  double a_, inverse_, log_peak_, log_less_digamma_, switch_, enough_, settled_;
};

}  // namespace pyepi::simd
