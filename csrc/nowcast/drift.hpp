// Follows delays that change, as closely as past errors show to be best.
#pragma once

#include "nowcast/replay.hpp"

namespace pyepi::nowcast {

struct Drift {
  Shifts shifts;
  double probability;  // that following the recent reports beats the usual pattern
  Dispersion dispersion;
  Errors errors;  // of the shares that the shifts would have given
};

Drift follow_drift(const Reports& reports, const Pattern& pattern);

// Moves the present shifts towards those of the `whole`, where recent reports are too few to tell.
void borrow_drift(const Reports& reports, const Pattern& pattern, const std::vector<double>& whole,
                  Drift& drift);

}  // namespace pyepi::nowcast
