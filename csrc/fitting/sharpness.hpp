// Where a spline would rather jump or turn than stay smooth.
#pragma once

#include "fitting/objective.hpp"
#include "fitting/settings.hpp"

namespace pyepi {

// For each second difference of the only spline, the score test of freeing it and the next from
// the penalty: chi-square on two degrees of freedom if the curve is as smooth there as elsewhere.
// These are the auxiliary residuals of Harvey and Koopman (1992). The last is zero.
void sharpness(Objective& objective, const Settings& settings, std::vector<double> theta,
               const std::vector<double>& weights, double* statistics);

}  // namespace pyepi
