// Series on a common grid of periods, and the smoothers that make predictors of them.
#pragma once

#include <vector>

#include "forecasting/history.hpp"

namespace pyepi::forecasting {

using Values = std::vector<double>;  // one for each period, NaN where it is unknown

// Periods of `length` intervals, the last of which ends before the interval `end`.
struct Periods {
  int count, length, end;
  double per_year;  // zero if there are no seasons

  // Negative before the first.
  int of(int interval) const { return count - 1 - (end - 1 - interval) / length; }
};

// The log of one more than the cases in each period, at an exposure of one.
struct LogCounts {
  Values value;
  Values variance;  // of its noise
  Values weight;    // in a mean over series
};

LogCounts log_counts(const std::vector<Count>& counts, const Periods& periods);

// The same of a signal, scaled to have the size of the counts.
Values log_signal(const double* signal, const LogCounts& counts, const Periods& periods);

// What the series have in common: it moves by the weighted mean of their changes.
LogCounts common_course(const std::vector<LogCounts>& series);

// The variances of a period's shocks.
struct Shocks {
  double level, growth;
};

// Kalman's filter of a damped trend. It is NaN before the first value.
struct Filtered {
  Values level, growth;
  Values variance;  // of the level
};

Filtered filter_logs(const Values& values, const Values& noise, Shocks shocks);

// The mean of the values so far, whose weights fade over `memory` periods.
Values running_mean(const Values& values, double memory);

// The values at the same time of earlier years, within about `width` weeks.
struct EarlierYears {
  Values mean;     // shrunk towards zero, as if by one more year
  Values support;  // what that would be if every value were one
};

EarlierYears earlier_years(const Values& values, double per_year, double width);

}  // namespace pyepi::forecasting
