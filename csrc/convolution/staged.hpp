// Infection, a primary stage, a chain of CD4 stages, and diagnosis from each.
//
// The kernel of this convolution changes with calendar time, but it is Markov: carrying the
// undiagnosed from one interval to the next does in n steps what panels would do in n^2.
#pragma once

#include "convolution/curve.hpp"

namespace pyepi {

constexpr int most_stages = 20;

// With k stages, an interval has 2k + 3 quantities: those undiagnosed at its end in the primary
// stage and in each other; then those diagnosed during it in each stage and at AIDS; and those who
// reach AIDS, untreated, after their diagnosis.
struct StagedSpec {
  std::shared_ptr<const Curve> curve;
  std::vector<double> cuts;         // the cells, from the origin on
  double primary_exit;              // rates are per unit of time
  std::vector<double> entry, exit;  // for each stage
  // For each interval and stage, the diagnosis rate is base * exp(design . theta[first_rate...]).
  std::vector<double> base, design;
  int first_rate;
  // Each row of the means is numerator . quantities, over denominator . quantities unless that is
  // all zero, in the interval that `intervals` gives it.
  std::vector<int> intervals;
  std::vector<double> numerators, denominators;
  double tolerance;
  // A cell that does not open an interval adds its diagnoses to those of the cell before.
  std::vector<int> opens;
  double mortality;
  // The people at the first cut: undiagnosed in the primary stage and in each other, and then
  // diagnosed in each. Any that are left out are none.
  std::vector<Slot> initial;
  // Unless this is negative, every rate of progression is multiplied by exp(theta[pace]).
  int pace;
};

std::shared_ptr<MeanModel> staged(Shape shape, StagedSpec spec, int rates);

}  // namespace pyepi
