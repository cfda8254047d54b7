// Old reports that tell nothing of how an epidemic moves.
#pragma once

#include <vector>

#include "forecasting/panel.hpp"

namespace pyepi::forecasting {

// Marks as unknown each stretch of patchy reporting that has ended, and the baseline before a first
// outbreak. A period that most of the series lose, all do. Each keeps its last known period.
void forget_patchy(std::vector<LogCounts>& series);

}  // namespace pyepi::forecasting
