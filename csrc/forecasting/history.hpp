// What the forecaster is told of one series.
#pragma once

#include <vector>

namespace pyepi::forecasting {

struct History {
  int size;                      // the intervals that have been reported
  const double* counts;          // NaN if unobserved
  const int* accumulated;        // whether the interval's cases are in the next count
  const double* exposure;        // the expected count at a rate of one, with the intervals to come
  const double* share_variance;  // of the log of the exposure
  std::vector<const double*> signals;  // other series on the same intervals, NaN if unobserved
};

// One count, with the intervals that it holds.
struct Count {
  int interval;  // the last of them
  double value, exposure;
  double age;  // how far their middle is before the last
  double share_variance;
};

// The observed counts in order, without the zeros that come before an outbreak's first case.
std::vector<Count> counts_of(const History& history);

// The position among `counts` where the latest outbreak began, after three periods of zeros.
int latest_onset(const std::vector<Count>& counts, double per_period);

}  // namespace pyepi::forecasting
