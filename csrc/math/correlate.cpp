#include "math/correlate.hpp"

#include "math/simd.hpp"

namespace pyepi {

void correlate(const double* series, const double* taps, std::ptrdiff_t length, double* out,
               std::ptrdiff_t count) noexcept {
  using namespace simd;
  // Eight sums stay in registers, which hides the latency of each addition.
  constexpr int sums = 8;
  static_assert(sums * width <= correlate_spare);
  for (std::ptrdiff_t i = 0; i < count; i += sums * width) {
    Vec total[sums] = {};
    for (std::ptrdiff_t k = 0; k < length; ++k)
      for (int s = 0; s < sums; ++s) total[s] += taps[k] * load(series + i + k + s * width);
    for (int s = 0; s < sums; ++s) store(out + i + s * width, total[s]);
  }
}

}  // namespace pyepi
