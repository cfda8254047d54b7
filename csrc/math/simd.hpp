// A vector of doubles as wide as this build allows. Kernels only: the bindings are shared between
// builds, so no header that they include may mention these types.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#if defined(__GNUC__)
#define PYEPI_INLINE inline __attribute__((always_inline))
#define PYEPI_FLATTEN __attribute__((flatten))
#define PYEPI_NOINLINE __attribute__((noinline))
#else
#define PYEPI_INLINE __forceinline
#define PYEPI_FLATTEN
#define PYEPI_NOINLINE __declspec(noinline)
#endif

namespace pyepi::simd {

#if defined(__GNUC__) && !defined(PYEPI_SCALAR)

#if defined(__AVX2__)
constexpr int width = 4;
#else
constexpr int width = 2;
#endif
using Vec = double __attribute__((vector_size(8 * width)));
using Bits = std::uint64_t __attribute__((vector_size(8 * width)));
using Mask = decltype(Vec{} < Vec{});

PYEPI_INLINE double lane(Vec x, int i) { return x[i]; }
PYEPI_INLINE void set_lane(Vec& x, int i, double value) { x[i] = value; }
#if defined(__AVX2__)
PYEPI_INLINE bool any(Mask m) { return _mm256_movemask_pd(reinterpret_cast<__m256d>(m)) != 0; }
#else
PYEPI_INLINE bool any(Mask m) { return (m[0] | m[1]) != 0; }
#endif

#else

constexpr int width = 1;
using Vec = double;
using Bits = std::uint64_t;
using Mask = bool;

PYEPI_INLINE double lane(Vec x, int) { return x; }
PYEPI_INLINE void set_lane(Vec& x, int, double value) { x = value; }
PYEPI_INLINE bool any(Mask m) { return m; }

#endif

// `count` rounded up to whole vectors.
constexpr int padded(int count) { return (count + width - 1) / width * width; }

PYEPI_INLINE Vec splat(double x) { return x - Vec{}; }
PYEPI_INLINE Vec select(Mask m, Vec yes, Vec no) { return m ? yes : no; }
PYEPI_INLINE bool all(Mask m) { return !any(!m); }

PYEPI_INLINE Vec load(const double* from) {
  Vec x;
  std::memcpy(&x, from, sizeof x);
  return x;
}
PYEPI_INLINE void store(double* to, Vec x) { std::memcpy(to, &x, sizeof x); }

// The first `count` (at least one) values; the spare lanes repeat the last of them.
PYEPI_INLINE Vec load_first(const double* from, int count) {
  Vec x{};
  for (int i = 0; i < width; ++i) set_lane(x, i, from[i < count ? i : count - 1]);
  return x;
}
PYEPI_INLINE void store_first(double* to, Vec x, int count) {
  for (int i = 0; i < width && i < count; ++i) to[i] = lane(x, i);
}

PYEPI_INLINE Bits to_bits(Vec x) {
  Bits b;
  std::memcpy(&b, &x, sizeof b);
  return b;
}
PYEPI_INLINE Vec from_bits(Bits b) {
  Vec x;
  std::memcpy(&x, &b, sizeof x);
  return x;
}

// A NaN in `x` passes through both.
#if defined(__AVX2__) && !defined(PYEPI_SCALAR)
PYEPI_INLINE Vec min(Vec x, Vec limit) { return _mm256_min_pd(limit, x); }
PYEPI_INLINE Vec max(Vec x, Vec limit) { return _mm256_max_pd(limit, x); }
#else
PYEPI_INLINE Vec min(Vec x, Vec limit) { return limit < x ? limit : x; }
PYEPI_INLINE Vec max(Vec x, Vec limit) { return limit > x ? limit : x; }
#endif
PYEPI_INLINE Vec abs(Vec x) { return from_bits(to_bits(x) & 0x7fffffffffffffffULL); }

// Applies a scalar function to each lane.
template <class Function>
PYEPI_INLINE Vec each(Vec x, Function f) {
  for (int i = 0; i < width; ++i) set_lane(x, i, f(lane(x, i)));
  return x;
}
PYEPI_INLINE Vec sqrt(Vec x) {
  return each(x, [](double v) { return std::sqrt(v); });
}
PYEPI_INLINE Vec floor(Vec x) {
  return each(x, [](double v) { return std::floor(v); });
}

PYEPI_INLINE double sum(Vec x) {
  if constexpr (width == 4) return (lane(x, 0) + lane(x, 2)) + (lane(x, 1) + lane(x, 3));
  if constexpr (width == 2) return lane(x, 0) + lane(x, 1);
  return lane(x, 0);
}

PYEPI_INLINE double dot(const double* a, const double* b, int count) {
  Vec total{};
  int i = 0;
  for (; i + width <= count; i += width) total += load(a + i) * load(b + i);
  double rest = 0;
  for (; i < count; ++i) rest += a[i] * b[i];
  return sum(total) + rest;
}

// y += factor * x
PYEPI_INLINE void add_scaled(double* y, double factor, const double* x, int count) {
  int i = 0;
  for (; i + width <= count; i += width) store(y + i, load(y + i) + factor * load(x + i));
  for (; i < count; ++i) y[i] += factor * x[i];
}

}  // namespace pyepi::simd
