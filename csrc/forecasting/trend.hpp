// A damped trend in the log of a rate, filtered from counts.
//
// This is a dynamic generalised linear model (West, Harrison and Migon 1985): the rate is taken as
// gamma when a count arrives, and the level and growth follow by linear Bayes.
#pragma once

namespace pyepi {

// One guess at how a series behaves. All are per interval.
struct Dynamics {
  double dispersion;                       // of a count with an exposure of one
  double level_variance, growth_variance;  // of the shocks
  double damping;                          // the share of slow growth that lasts
  double saturation;                       // fast growth lasts 1 + saturation |growth| times less
};

// The log of the mean rate and its growth, with their covariance.
struct Trend {
  double level = 0, growth = 0;
  double level_variance = 0, covariance = 0, growth_variance = 0;

  // Moves one interval on. Returns the share of a small error in the growth that lasted.
  double advance(const Dynamics& dynamics);
};

struct TrendCounts {
  int size;
  const double* counts;    // NaN if unobserved
  const int* accumulated;  // whether the interval's cases are in the next count
  const double* exposure;  // the expected count at a rate of one
};

// The trend in the last interval. Writes the log chance of each count given those before it, less a
// term in the count alone; it is zero for the first, and where there is no count.
Trend filter_trend(const TrendCounts& series, const Dynamics& dynamics,
                   double first_growth_variance, double* log_chances);

}  // namespace pyepi
