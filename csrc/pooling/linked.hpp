// Fits regions whose growth is a shared path plus their own, each seen through one or more streams.
//
// The Newton system has a banded block for each region, bordered by the shared path. Eliminating
// the blocks leaves a dense system for the path alone, so the cost is linear in the regions.
// Fellner-Schall updates choose the weights of both priors, and the marginal likelihood chooses
// which streams drift, and where the shared path breaks.
#pragma once

#include "parallel/parallel.hpp"
#include "pooling/drifts.hpp"
#include "pooling/region.hpp"

namespace pyepi {

struct Linked {
  std::vector<Region> regions;
  Common common;
  std::vector<double> gradual;  // the path without its breaks; empty for one region
  std::vector<double> errors;   // a row of the path for each of its independent errors
  double shared_parameters = 0;
  int rounds = 0;
};

// `typical_spread` is that of an innovation. The result does
// not depend on the number of workers.
Linked fit_linked(std::vector<RegionSpec> regions, std::vector<Penalty::Row> innovations,
                  double typical_spread, Timing timing, const DriftCosts& drift_costs, int workers,
                  const Poll& poll);

}  // namespace pyepi
