// Kernels built from tables or from other kernels.
#pragma once

#include "distributions/kernel.hpp"

namespace pyepi {

using SharedKernel = std::shared_ptr<Kernel>;

// Onset in whole intervals of length `step`, with `mass[d]` at lag d.
SharedKernel table_kernel(const std::vector<double>& mass, double step);

// A family on 1, 2, ... in which 1 is the interval of infection.
SharedKernel counted_kernel(SharedKernel family, double step);

// Everyone still incubating takes on the hazard of eras[e] at time starts[e - 1]. Its parameters
// are those of each era in turn.
SharedKernel calendar_kernel(std::vector<SharedKernel> eras, std::vector<double> starts);

// Onset by a lag, at an age in [onset_from, onset_to), for people infected at ages spread evenly
// over [0, width). `onset_to` may be infinite. It is stationary if the incubation is.
SharedKernel ageing_kernel(SharedKernel incubation, double width, double onset_from,
                           double onset_to);

}  // namespace pyepi
