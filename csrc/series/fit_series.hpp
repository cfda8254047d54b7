// The whole fit of each of many series of counts: calendar, faults, smoothing and breaks.
#pragma once

#include "parallel/parallel.hpp"
#include "series/plan.hpp"

namespace pyepi {

// The solution is of the unknowns that `assemble` gives for the findings.
struct SeriesFit {
  Solution solution;
  Findings found;
};

// A fit depends on its own series alone. `record` takes each, on the thread that made it.
void fit_series(const Plan& plan, const std::vector<SeriesData>& series,
                const std::function<void(std::size_t, SeriesFit)>& record, int workers,
                const Poll& poll);

}  // namespace pyepi
