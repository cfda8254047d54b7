// What the bands of some outputs need, for each of many fits of one plan.
#pragma once

#include "series/fit_series.hpp"

namespace pyepi {

// Means of the plan's unknowns, and the caller's arrays for them, which are fits by rows.
struct SeriesOutput {
  std::shared_ptr<const MeanModel> means;
  bool is_counted;  // the weekdays' factors apply to it
  double *value, *variance;
};

// For the first output, and fits by ranks by rows: `rank_means` of its logs at each draw, and of
// its first-order changes under the same noise.
struct RankedDraws {
  std::size_t count;
  std::vector<int> ranks;
  double *drawn, *linear;
};

// Each fit gets what it would alone, with the seed 0. `wanders` takes its covariance's.
void find_outputs(const Plan& plan, const std::vector<SeriesData>& series,
                  const std::vector<SeriesFit>& fits, const std::vector<SeriesOutput>& outputs,
                  const RankedDraws& draws, double* wanders, int workers, const Poll& poll);

}  // namespace pyepi
