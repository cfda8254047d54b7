// Chooses the weights of a penalty by Fellner-Schall updates, which climb the Laplace
// approximation to the marginal likelihood.
//
// Each second difference has its own weight, with a gamma prior about a baseline. The baseline is
// the spline's overall weight times the square root of the information in the counts there, since a
// single weight on the log scale leaves the peak too rough and the tails too stiff. Weights move
// away from it together with their neighbours, so a lockdown can bend the curve in one place.
#pragma once

#include "fitting/objective.hpp"
#include "fitting/settings.hpp"

namespace pyepi {

// Added to the sum of squares. Without it sparse counts often choose a straight line, whose
// intervals claim that nothing else is possible.
constexpr double prior_roughness = 0.5;

// Replaces each value with the sum of all, weighted by exp(-distance / window).
void pool(std::vector<double>& values, double window);

struct Smoothing {
  bool settled;       // the weights were already at their optimum
  double parameters;  // the effective number fitted
};

// Kept between updates, since fresh memory for a large matrix costs as much as filling it.
struct SmoothingWorkspace {
  Banded hessian, factor, inverse;
  std::vector<char> held;
};

// Works on the quadratic model `local` about theta, so it needs no further evaluations.
Smoothing update_weights(const Settings& settings, const Local& local,
                         const std::vector<double>& theta, std::vector<double>& weights,
                         SmoothingWorkspace& workspace);

// The weights as they would be had none moved from its baseline.
std::vector<double> baseline_weights(const Settings& settings, const std::vector<double>& theta,
                                     std::vector<double> weights);

// The weights that intervals use: heavier where counts are many, lighter where few. `local` is at
// the fit.
std::vector<double> interval_weights(const Settings& settings, const Local& local,
                                     std::vector<double> weights);

}  // namespace pyepi
