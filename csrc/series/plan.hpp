// A model of counts as plain data, and what one series of them adds to it.
#pragma once

#include <optional>

#include "fitting/counts.hpp"
#include "fitting/fitter.hpp"
#include "fitting/spline_prior.hpp"
#include "reporting/screen.hpp"

namespace pyepi {

// All that gives a likelihood and its penalty, but for the counts.
struct CountModel {
  std::shared_ptr<const MeanModel> means;
  CountOptions options;
  Settings settings;
  std::shared_ptr<const Objective> records;  // or null; their unknowns are theta[record_indices]
  std::vector<int> record_indices;
  int weekdays_at;  // where in theta the factors of any weekdays go
};

// What the counts may choose of a model's only spline. Breaks are looked for between `from` and
// `until`, and each may then move by `room`.
struct SplineSearch {
  SplinePrior prior;
  bool chooses_persistence, finds_breaks;
  double from, until, room, interval;
};

struct Plan {
  CountModel model;
  Starts starts;
  std::vector<Stream> streams;  // those in which there is anything to look for
  std::optional<SplineSearch> spline;
  int least_counts;  // that the model can be fitted to
};

// The rows of one series.
struct SeriesData {
  int intervals;            // in each run of rows
  const double* counts;     // NaN where there is none
  const char* accumulated;  // or null
  const double* at_most;    // likewise; the bounds of suppressed counts, and NaN for the others
};

// What a series showed of its reporting and of its curve.
struct Findings {
  std::vector<std::vector<Schedule>> schedules;  // for each stream
  std::vector<Mark> marks;                       // for each row; empty if nothing was looked for
  std::vector<Break> breaks;
  double persistence = 0;
  double cost = 0;  // what the faults take off the log-likelihood
  // The latest rows whose marks might well be wrong, and the chance of that.
  std::vector<int> doubted;
  double doubt = 0;
};

}  // namespace pyepi
