// Many refits of one model. Each depends only on its own index, so not on the number of workers.
#pragma once

#include "fitting/fitter.hpp"
#include "parallel/parallel.hpp"

namespace pyepi {

// The caller's arrays, with one row for each fit.
struct Solutions {
  double *theta, *weights, *value, *parameters;
  int* iterations;
  bool *converged, *accurate;

  void record(std::size_t row, const Solution& solution) const;
};

struct Batch {
  std::size_t count;
  int workers;
  Poll poll;
  Solutions out;
};

// A copy that is ready to draw or perturb data at `theta`.
std::unique_ptr<Objective> anchored(const Objective& objective, const double* theta);

// Refits replicates drawn from the model at `start`, each with a penalty drawn from it too (Laird
// and Louis 1987). Each holds its last `varied` unknowns at its own row of `values`.
void bootstrap(const Objective& objective, const Settings& settings, const Starts& start,
               std::uint64_t seed, int varied, const double* values, const Batch& batch);

// The data of one of bootstrap's replicates.
std::vector<double> replicate(const Objective& objective, const double* theta, std::uint64_t seed,
                              std::size_t index);

}  // namespace pyepi
