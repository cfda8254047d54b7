// Draws of a fit's unknowns by randomise-then-optimise (Oliver, He and Reynolds 1996): each is the
// optimum once the data and the penalty have been given fresh noise.
//
// For a linear model with normal errors that is an exact draw from the posterior. Elsewhere it
// follows the likelihood where the normal approximation does not: a draw cannot rise through
// counts of zero, nor leave the curved ridge on which large counts hold a deconvolution.
#pragma once

#include "fitting/covariance.hpp"
#include "parallel/parallel.hpp"

namespace pyepi {

// The caller's arrays, with a row for each draw. `linear` is the first-order move under the same
// noise, whose covariance is close to the normal approximation's.
struct Sample {
  std::size_t count;
  double *optimised, *linear;
};

// `settings` hold the dispersion still.
// A draw depends on the seed and its own index, and not on the count or the number of workers.
void sample(const Objective& objective, const Settings& settings, const Covariance& covariance,
            const std::vector<double>& fitted_weights, std::uint64_t seed, const Sample& out,
            int workers, const Poll& poll);

}  // namespace pyepi
