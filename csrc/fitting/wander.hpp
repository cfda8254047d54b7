// Whether the infections wander about a smooth curve, as chance in transmission would make them.
#pragma once

#include "fitting/objective.hpp"
#include "fitting/settings.hpp"

namespace pyepi {

// How far the inverse's band must reach.
constexpr int wander_reach = 2 * (Penalty::Row::size - 1) - 1;

// The score, at zero, for the variance of a random walk that is added to the log of the only
// spline. Its steps from one coefficient to the next have that variance over the rate of infection.
double wander_score(const Penalty& penalty, const std::vector<double>& weights,
                    const std::vector<double>& theta, const Local& local, int coefficients,
                    const Banded& inverse);

}  // namespace pyepi
