// The likelihood of measurements that are not counts, such as concentrations.
#pragma once

#include "fitting/counts.hpp"

namespace pyepi {

// Their logs are normal about the logs of the means, with the dispersion as the variance. A zero
// lies below the least value that was measured, and a NaN with a bound below that bound.
std::shared_ptr<Objective> lognormal_likelihood(const MeanModel& model, const double* values,
                                                CountOptions options);

}  // namespace pyepi
