// The nonparametric maximum-likelihood estimate of a delay: Turnbull (1976).
#pragma once

#include "records/cells.hpp"

namespace pyepi {

// The share `mass[j]` of delays lies in (start[j], end[j]], or at that point if they are equal.
struct Turnbull {
  std::vector<double> start, end, mass;
  bool converged = false;
};

// With exact exposures these are the innermost intervals, as Frydman (1994) amended them for
// truncation. With windows of exposure they are the cells of a grid, and delays are even in each.
// That grid has no delay below `floor`. The search ends when a step would raise no share by more
// than `tolerance` of itself.
Turnbull turnbull(const std::vector<Reading>& records, double floor, double tolerance);

}  // namespace pyepi
