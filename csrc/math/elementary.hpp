// Vector exp, log and normal tail. NaN passes through each.
#pragma once

#include <limits>

#include "math/coefficients.hpp"
#include "math/simd.hpp"

namespace pyepi::simd {

constexpr double infinity = std::numeric_limits<double>::infinity();

// Even and odd powers run as two chains, which halves the latency of Horner's rule.
template <std::size_t N>
PYEPI_INLINE Vec polynomial(Vec x, const double (&c)[N]) {
  const Vec square = x * x;
  Vec top = splat(c[N - 1]), next = splat(c[N - 2]);
  for (int i = int{N} - 3; i >= 0; i -= 2) top = top * square + c[i];
  for (int i = int{N} - 4; i >= 0; i -= 2) next = next * square + c[i];
  return N % 2 ? next * x + top : top * x + next;
}

namespace detail {

// ln 2 in two parts; the first has enough trailing zeros to be multiplied exactly.
constexpr double ln2_high = 0x1.62e42fee00000p-1, ln2_low = 0x1.a39ef35793c76p-33;

// e^x = power * (1 + excess), for x within [-709, 710].
struct Exponential {
  Vec power, excess;
};

PYEPI_INLINE Exponential split_exp(Vec x) {
  // Adding 1.5 * 2^52 rounds to an integer and leaves it, with the bias, in the low bits.
  constexpr double shift = 0x1.8p52 + 1023;
  const Vec shifted = x * 0x1.71547652b82fep0 + shift;
  const Vec n = shifted - shift;
  const Vec r = (x - n * ln2_high) - n * ln2_low;
  return {from_bits(to_bits(shifted) << 52), r * r * polynomial(r, coefficients::exp) + r};
}

}  // namespace detail

// Zero below -708.7, where the result would be subnormal, and infinite above 709.4.
PYEPI_INLINE Vec exp(Vec x) {
  const auto [power, excess] = detail::split_exp(min(max(x, splat(-709)), splat(710)));
  return power * (1 + excess);
}

// e^-x and 1 - e^-x for x >= 0, each to full relative accuracy.
struct Decay {
  Vec left, gone;
};

PYEPI_INLINE Decay decay(Vec x) {
  const auto [power, excess] = detail::split_exp(max(-x, splat(-709)));
  return {power * excess + power, (1 - power) - power * excess};
}

// For positive, finite, normal x.
PYEPI_INLINE Vec log_normal_number(Vec x) {
  // Offsetting by the bits of sqrt(1/2) puts the mantissa in [sqrt(1/2), sqrt(2)).
  constexpr std::uint64_t root_half = 0x3fe6a09e667f3bcdULL, one = 0x3ff0000000000000ULL;
  const Bits moved = to_bits(x) + (one - root_half);
  const Vec n = from_bits((moved >> 52) | 0x4330000000000000ULL) - (0x1p52 + 1023);
  const Vec f = from_bits((moved & 0x000fffffffffffffULL) + root_half) - 1;
  const Vec s = f / (2 + f), z = s * s;
  const Vec small = s * (z * polynomial(z, coefficients::log) - f) + n * detail::ln2_low;
  return n * detail::ln2_high + (f + small);
}

PYEPI_INLINE Vec log(Vec x) {
  if (all((x >= std::numeric_limits<double>::min()) & (x < infinity))) return log_normal_number(x);
  const Mask tiny = x < std::numeric_limits<double>::min();
  const Vec value = log_normal_number(select(tiny, x * 0x1p64, x)) -
                    select(tiny, splat(64 * (detail::ln2_high + detail::ln2_low)), Vec{});
  const Vec special = select(x == 0, splat(-infinity), select(x < 0, splat(std::nan("")), x));
  return select((x > 0) & (x < infinity), value, special);
}

PYEPI_INLINE Vec log1p(Vec x) {
  const Vec sum = 1 + x, lost = (x - (sum - 1)) / sum;
  return log(sum) + select(lost == lost, lost, Vec{});
}

// (y - log(1 + y)) / y^2, which cancels near zero. The caller has `log_sum` = log(1 + y).
PYEPI_INLINE Vec log1p_remainder(Vec y, Vec log_sum) {
  constexpr double series[] = {1. / 2,  -1. / 3, 1. / 4,  -1. / 5, 1. / 6,
                               -1. / 7, 1. / 8,  -1. / 9, 1. / 10, -1. / 11};
  return select(abs(y) < 0.03, polynomial(y, series), (y - log_sum) / y / y);
}

// The standard normal's upper tail at |z|, and its density.
struct NormalTail {
  Vec tail, density;
};

PYEPI_INLINE NormalTail normal_tail(Vec z) {
  const Vec size = min(abs(z), splat(coefficients::tail_limit));
  const Vec inverse = 1 / (size + coefficients::tail_shift);
  const Vec bell = decay(0.5 * size * size).left;
  const Vec ratio = polynomial((size - coefficients::tail_shift) * inverse, coefficients::tail);
  return {bell * ratio * inverse, bell * 0.3989422804014327};
}

}  // namespace pyepi::simd
