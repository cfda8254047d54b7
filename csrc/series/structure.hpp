// Chooses a spline's breaks, and the persistence of its bends, by their marginal likelihood.
//
// It works on the quadratic model of the likelihood about a fit, so it needs no evaluations. Breaks
// are proposed by the Bayes factors of their auxiliary residuals (Harvey and Koopman 1992).
#pragma once

#include "series/plan.hpp"

namespace pyepi {

struct Structure {
  double persistence;
  std::vector<Break> breaks;
  // Where to go on from: theta, and the weights of the bends, for the spline that has those breaks.
  std::vector<double> theta, weights;
};

// `local` is at `theta`. Nothing, if the plain spline stands.
std::optional<Structure> find_structure(const SplineSearch& search, const Settings& settings,
                                        const Local& local, const std::vector<double>& theta,
                                        const std::vector<double>& weights);

}  // namespace pyepi
