// Chooses which streams' shares drift, and how fast, by the marginal likelihood.
#pragma once

#include <functional>
#include <vector>

namespace pyepi {

// What it takes off the log odds of a model that a stream drifts: infinite if it may not, and minus
// infinity if it must.
using DriftCosts = std::vector<double>;

// For each stream, the standard deviation of a step in the log of its share. Until they are chosen,
// all that may drift do so, so that none bends the curve.
std::vector<double> first_drifts(const DriftCosts& costs);

// `log_likelihood` is the marginal one, for `drifts` as they stand when it is called.
void choose_drifts(const DriftCosts& costs, const std::function<double()>& log_likelihood,
                   std::vector<double>& drifts);

}  // namespace pyepi
