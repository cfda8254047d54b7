// Finds starts for a model whose means change by orders of magnitude with its unknowns.
//
// The likelihood of counts is no guide there: a curve that rises a week late scores worse than one
// that never rises. So rough means are fitted to the logs of a few sums of the counts, in which
// growth is a straight line. An ensemble is spread about the counts' own growth rate. Each of its
// better members is first matched to their rise, and then to them all.
#pragma once

#include "convolution/means.hpp"
#include "fitting/settings.hpp"

namespace pyepi {

// The counts are so many `series` of equal length. The starts suit counts that grow by `pace` in
// each row, and each unknown's start goes with the log of that pace times its entry in `powers`.
struct Scouting {
  int series = 0;
  double pace = 1;
  std::vector<double> powers;
};

// There is a count wherever `seen` is not zero.
struct Counted {
  const double *counts, *seen;
};

// The distinct optima that the most promising of `points` lead to, one after another.
std::vector<double> scout(const MeanModel& model, Counted data, const Scouting& scouting,
                          Settings settings, std::vector<double> points);

}  // namespace pyepi
