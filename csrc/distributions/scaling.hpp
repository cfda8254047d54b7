// How a family's parameters change when every time is multiplied by a ratio.
#pragma once

#include <cmath>

#include "distributions/composed.hpp"

namespace pyepi {

// Parameter j is multiplied by ratio^powers[j], and gains shifts[j] * log(ratio).
struct Scaling {
  std::vector<double> powers, shifts;

  int size() const { return static_cast<int>(powers.size()); }
  double factor(int j, double log_ratio) const { return std::exp(powers[j] * log_ratio); }
  void apply(const double* params, double log_ratio, double* out) const {
    for (int j = 0; j < size(); ++j)
      out[j] = params[j] * factor(j, log_ratio) + shifts[j] * log_ratio;
  }
  // The derivative of a parameter by the log of the ratio.
  double slope(int j, double value) const { return powers[j] * value + shifts[j]; }
};

// One person's covariates. A family's parameters are followed by an effect for each.
struct Person {
  Scaling scaling;
  std::vector<double> covariates;

  int size() const { return scaling.size() + static_cast<int>(covariates.size()); }
  // Writes this person's own parameters of the family, and returns the log of the time ratio.
  double own(const double* params, double* out) const;
};

SharedKernel person_kernel(SharedKernel family, Person person);

}  // namespace pyepi
