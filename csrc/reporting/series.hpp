// A series as the screen reads it: counts, each over one interval or several.
#pragma once

#include "reporting/screen.hpp"

namespace pyepi::screening {

constexpr int least_counts = 8;

// One count, over the intervals from `first` to `last`.
struct Count {
  int first, last;
  double cases, exposure;

  double time() const { return (first + last) / 2.0; }
  double rate() const { return cases / exposure; }
  Count after(const Count& earlier) const {
    return {earlier.first, last, earlier.cases + cases, earlier.exposure + exposure};
  }
};

// Those that are unmarked or outliers, each with the intervals that are carried into it.
std::vector<Count> gather(const Reports& reports, const Mark* marks);
// Each count of at least `least` cases takes in the zeros just before it.
std::vector<Count> with_zeros_before(const std::vector<Count>& counts, double least);
// From second differences: a trimmed mean, started from the median. A curve's own bends add to it.
double find_dispersion(const std::vector<Count>& counts);
// The negative binomial's, which is Poisson as d goes to zero.
double deviance(double x, double mean, double d);

void mark_zero_runs(const std::vector<Count>& counts, double d, Mark* marks);

}  // namespace pyepi::screening
