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

}  // namespace pyepi::nowcast
