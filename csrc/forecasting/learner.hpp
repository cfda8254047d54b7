// Forecasts of whole periods, learnt from what followed every earlier period.
//
// A log count is the course that the series have in common, plus the series' departure from it.
// Each has its own regression for each horizon. One series alone is all common course.
#pragma once

#include <vector>

#include "forecasting/panel.hpp"

namespace pyepi::forecasting {

// The log of one more than a series' cases in one period to come.
struct Learnt {
  double median;
  double level;                           // the same now
  double common_variance, rest_variance;  // without the noise of counting
  double skew;
  double seasonal_change, seasonal_support;  // as in EarlierYears
};

// For each series, the next `horizons` periods. `signals` has those of each series.
std::vector<std::vector<Learnt>> learn(const std::vector<LogCounts>& series,
                                       const std::vector<std::vector<Values>>& signals,
                                       const Periods& periods, int horizons);

}  // namespace pyepi::forecasting
