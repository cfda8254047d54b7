#pragma once

#include <cstddef>

namespace pyepi {

constexpr int correlate_spare = 32;

// out[i] = sum over k of taps[k] * series[i + k], for i below count. It may read and write
// correlate_spare values further.
void correlate(const double* series, const double* taps, std::ptrdiff_t length, double* out,
               std::ptrdiff_t count) noexcept;

}  // namespace pyepi
