// The likelihood of counts about a model's means.
#pragma once

#include "fitting/objective.hpp"
#include "fitting/scout.hpp"

namespace pyepi {

// The multinomial is fitted as the Poisson with a free level, which has the same maximum and the
// same profiles. It differs in its constant and in how replicates are drawn.
enum class Scatter : int { counts, multinomial, lognormal };

struct CountOptions {
  Scatter family = Scatter::counts;
  int dispersion = -1;  // index in theta of d in: variance = mean + d mean^2
  int level = -1;
  // The coefficients are rates, not logs of rates, and may be zero.
  bool linear = false;
  // The leading unknowns that only scale the means: coefficients, and levels when there are
  // several.
  int amplitudes = 0;
  double constant = 0;  // added to the negative log-likelihood
  Scouting scouting;    // with no series unless its starts need a scout
  // Empty, or for each row the bound of a suppressed count, and NaN for the others.
  std::vector<double> at_most = {};
};

// NaN counts are unobserved, unless they have a bound.
std::shared_ptr<Objective> count_likelihood(const MeanModel& model, const double* counts,
                                            CountOptions options);

}  // namespace pyepi
