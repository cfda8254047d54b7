// What the delays, as they seemed at each recent date, foretold of the reports that followed.
#pragma once

#include "nowcast/pattern.hpp"

namespace pyepi::nowcast {

// For each date from `first` to the present and each delay: the log of the ratio of the hazard's
// odds, as learnt by then, to the usual pattern's.
struct Shifts {
  int first;
  Grid logs;

  const double* at(int date) const { return logs[date - first]; }
};

// One row as it stood at a past date, and as it stands now. Odds are those of a report coming
// between the two, against its having come before.
struct Trial {
  int date, age;
  double before, since;  // the counts, in units of the dispersion's scale
  double settled;        // the share of what was still to come that should have come by now
  double log_odds = 0, information = 0;  // as observed
};

// The trials of the dates that `shifts` covers, in order of date and age.
std::vector<Trial> find_trials(const Reports& reports, const Pattern& pattern, const Shifts& shifts,
                               double scale);

// The log odds that `shifts` gave each trial.
std::vector<double> foretell(const Reports& reports, const Pattern& pattern, const Shifts& shifts,
                             const std::vector<Trial>& trials);

// The size of a share's error on the scale of log odds, beyond the binomial's.
struct Errors {
  std::vector<double> variance;  // by age
  double shared = 0;             // the part of it that rows of nearly one age have in common
  int dates = 0;                 // how many past dates showed it
};

// The common part of the error keeps this correlation from each row to the next.
constexpr double persistence = 0.95;

// How much each age matters: its part of all that is still to come.
std::vector<double> importance(const Pattern& pattern, int width);

Errors size_errors(const Reports& reports, const Pattern& pattern, const std::vector<Trial>& trials,
                   const std::vector<double>& foretold);

}  // namespace pyepi::nowcast
