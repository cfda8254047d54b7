// Damped trends in the log of a rate, filtered from one series' latest counts.
//
// Each is a dynamic generalised linear model (West, Harrison and Migon 1985): the rate is taken as
// gamma when a count arrives, and the level and growth follow by linear Bayes. They are averaged by
// how well each has lately predicted the next count (Raftery, Karny and Ettler 2010).
#pragma once

#include <vector>

#include "forecasting/history.hpp"

namespace pyepi::forecasting {

// Guesses at how a series behaves. Each array has a value for each member, per interval.
struct TrendPrior {
  int members;
  double per_period;              // intervals in the time over which a trend tends to change
  const double* dispersion;       // of a count with an exposure of one
  const double* level_variance;   // of the shocks
  const double* growth_variance;  // likewise
  const double* damping;          // the share of slow growth that lasts
  const double* saturation;       // fast growth lasts 1 + saturation |growth| times less
  const double* turn;             // the intervals since its growth jumped, or NaN if it never has
};

// The log rate in one interval to come.
struct TrendStep {
  double median, variance;
  double correlation;  // of its error with that of the interval before
};

struct Trend {
  double dispersion;
  std::vector<TrendStep> steps;
};

// For `steps` intervals from `first` on. There is at least one count, and all come before that.
Trend filter_trend(const std::vector<Count>& counts, const TrendPrior& prior, int first, int steps);

}  // namespace pyepi::forecasting
