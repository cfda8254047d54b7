// Kernels built from tables or from other kernels.
#pragma once

#include "distributions/kernel.hpp"

namespace pyepi {

using SharedKernel = std::shared_ptr<Kernel>;

// Onset in whole intervals of length `step`, with `mass[d]` at lag d.
SharedKernel table_kernel(const std::vector<double>& mass, double step);

// Delays of exactly 0, 1, ... times `step`, for intervals that are longer than that.
SharedKernel atoms_kernel(const std::vector<double>& mass, double step);

// The log odds of onset against the log of the time since `start`, as a cubic Hermite spline. The
// first row of `values` and `slopes` is for the parameters at their `centres`. Each further row is
// its derivative by one parameter, or by its log.
struct LogOddsTable {
  double start;
  std::vector<double> nodes, values, slopes, kinks, centres;
  std::vector<int> logged;
};

SharedKernel tabulated_kernel(LogOddsTable table);

// Between each two `breaks`, one tail is a Chebyshev series of `terms` coefficients: the upper tail
// from piece `first_upper` on, and the lower before it. Beyond the ends they stay level.
struct ChebyshevTable {
  std::vector<double> breaks, coefficients;
  int terms, first_upper;
};

SharedKernel chebyshev_kernel(ChebyshevTable table);

// A family on 1, 2, ... in which 1 is the interval of infection.
SharedKernel counted_kernel(SharedKernel family, double step);

// Everyone still incubating takes on the hazard of eras[e] at time starts[e - 1]. Its parameters
// are those of each era in turn.
SharedKernel calendar_kernel(std::vector<SharedKernel> eras, std::vector<double> starts);

// Each person meets the changes of era late, by a time that is spread evenly over [0, over]. Unless
// `by_calendar`, they keep the era that they had met when they were infected.
SharedKernel rollout_kernel(std::vector<SharedKernel> eras, std::vector<double> starts, double over,
                            bool by_calendar);

// People infected at ages in [0, width), whose density runs straight from 1 - slope to 1 + slope
// times its mean, and the ages at onset in [from, to). `to` may be infinite.
struct AgeSpan {
  double width, from, to, slope;
};

// For each span, the chance of onset by a lag and at its ages. They are stationary if the
// incubation is.
std::vector<SharedKernel> ageing_kernels(SharedKernel incubation,
                                         const std::vector<AgeSpan>& spans);

}  // namespace pyepi
