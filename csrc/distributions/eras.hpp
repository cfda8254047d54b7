// The chance of a record's onset, when the distribution changes from one era to the next.
#pragma once

#include <algorithm>

#include "distributions/kernel.hpp"

namespace pyepi {

// Exposure in [first, last] and onset in [early, late], on the clock of the changes. `early` may be
// minus infinity or `late` infinity. Equal times of onset ask for a density.
struct Span {
  double first, last, early, late;

  Span earlier(double by) const { return {first - by, last - by, early - by, late - by}; }
};

// The parameters are those of each family in turn.
struct Eras {
  std::vector<std::shared_ptr<Family>> families;
  std::vector<double> changes;
  bool by_calendar;  // whether a change reaches those already exposed
  double over = 0;   // each person meets the changes late, by a time spread evenly up to this

  int count() const { return static_cast<int>(families.size()); }
  int first_parameter(int era) const {
    int total = 0;
    for (int e = 0; e < era; ++e) total += families[e]->size();
    return total;
  }
  int parameters() const { return first_parameter(count()); }

  // A change belongs to the later era; `before` gives it to the earlier.
  int holding(double time) const {
    return static_cast<int>(std::upper_bound(changes.begin(), changes.end(), time) -
                            changes.begin());
  }
  int before(double time) const {
    return static_cast<int>(std::lower_bound(changes.begin(), changes.end(), time) -
                            changes.begin());
  }

  // The era whose family alone gives the span's chance if nobody is late, or -1 if there is none.
  int sole(const Span& span) const;
};

// Each gives a run of chances, one for each span, and then a run of derivatives for each parameter.
// Exposure has a density proportional to exp(growth * time) in its window. The first is for windows
// that are not a single time, and the others for continuous families. Only the last
// allows for `over`.
std::vector<double> chances_by_exposure(const Eras& eras, const double* params,
                                        const std::vector<Span>& spans, double growth);
std::vector<double> chances_by_calendar(const Eras& eras, const double* params,
                                        const std::vector<Span>& spans, double growth);
std::vector<double> chances_by_rollout(const Eras& eras, const double* params,
                                       const std::vector<Span>& spans, double growth);

}  // namespace pyepi
