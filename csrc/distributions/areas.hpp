// Areas under a cdf that depends on the time of infection.
#pragma once

#include "distributions/kernel.hpp"

namespace pyepi {

// For the infection that each lag starts from, the integral of its cdf over the durations in
// [from, to] that the lag has passed. A run of derivatives follows for each parameter, if `sloped`.
std::vector<double> areas_by_infection(const Kernel& kernel, const double* params, Lags lags,
                                       double from, double to, bool sloped);

}  // namespace pyepi
