// The chance of an onset between two times, when the exposure is known only within a window.
#pragma once

#include <array>
#include <cmath>

#include "distributions/kernel.hpp"

namespace pyepi {

// Lags are measured from the end of the exposure window, which is `width` long. `low` may be minus
// infinity and `high` infinity. Equal lags ask for a density.
struct Window {
  double low, high, width;

  Window times(double factor) const { return {low * factor, high * factor, width * factor}; }
};

// A probability, followed by its derivative by each parameter.
using Chance = std::array<double, 1 + most_family_parameters>;

// The density of exposure at the likelier end of a window.
inline double peak_density(double growth, double width) {
  const double rate = std::abs(growth);
  return rate > 0 ? rate / -std::expm1(-rate * width) : 1 / width;
}

// Exposure has a density proportional to exp(growth * time) in its window. Without growth, the
// family's closed form serves wherever it keeps its digits. Given `ratios`, each window's
// growth is multiplied by its own.
void window_chances(const Family& family, const double* params, const std::vector<Window>& windows,
                    double growth, std::vector<Chance>& out, const double* ratios = nullptr);

}  // namespace pyepi
