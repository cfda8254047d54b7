// Areas under a cdf that depends on the time of infection.
#pragma once

#include "distributions/kernel.hpp"

namespace pyepi {

// A straight line through two points, whose other coordinates are the ends of an integral.
struct Ramp {
  double first = 1, last = 1;
};

// For the infection that each lag starts from, the integral of its cdf times `weight` over the
// durations in [from, to] that the lag has passed. A run of derivatives follows for each parameter,
// if `sloped`.
std::vector<double> areas_by_infection(const Kernel& kernel, const double* params, Lags lags,
                                       double from, double to, bool sloped, Ramp weight);

}  // namespace pyepi
