// The functions that a rate may call.
#pragma once

#include "math/elementary.hpp"
#include "ode/program.hpp"

namespace pyepi::ode {

using namespace simd;

inline Vec power(Vec x, Vec y) {
  const Mask plain = (x > 0) & (x < infinity) & (abs(y) < infinity);
  Vec result = exp(y * log(x));
  if (all(plain)) return result;
  for (int l = 0; l < width; ++l) set_lane(x, l, std::pow(lane(x, l), lane(y, l)));
  return select(plain, result, x);
}

inline Vec apply(Op op, Vec x, Vec y) {
  switch (op) {
    case Op::power:
      return power(x, y);
    case Op::min:
      return select(y == y, min(x, y), y);
    case Op::max:
      return select(y == y, max(x, y), y);
    case Op::exp:
      return exp(x);
    case Op::log:
      return log(x);
    case Op::sqrt:
      return simd::sqrt(x);
    case Op::abs:
      return abs(x);
    case Op::sin:
      return each(x, [](double v) { return std::sin(v); });
    case Op::cos:
      return each(x, [](double v) { return std::cos(v); });
    default:
      return each(x, [](double v) { return std::tanh(v); });
  }
}

}  // namespace pyepi::ode
