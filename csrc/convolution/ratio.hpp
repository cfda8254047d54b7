// Ratios of sums of infections, such as the reproduction number.
#pragma once

#include "convolution/models.hpp"

namespace pyepi {

// The infectiousness that the first intervals have from before the origin, had the curve come to it
// at its first rate of growth. That time is cut into cells of one `width`.
struct Prehistory {
  std::vector<double> reached;  // for each cell, latest first, its share in each of `intervals`
  int intervals = 0;
  double width = 1, median = 1;  // the latter of the generation interval
  std::vector<double> lengths;   // of the first two intervals, or of the only one
};

// Row i is the sum of the `numerators` whose target is i, over that of the `denominators` and what
// `earlier` adds to it. For that, the model's first rows must be the infections.
std::shared_ptr<MeanModel> ratio(const MeanModel& model, int rows, std::vector<Share> numerators,
                                 std::vector<Share> denominators, Prehistory earlier);

}  // namespace pyepi
