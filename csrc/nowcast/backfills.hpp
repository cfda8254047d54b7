// Reports that revised the history far beyond the reach of any usual one.
#pragma once

#include "nowcast/reports.hpp"

namespace pyepi::nowcast {

// Such a report changes the totals and says nothing of the delays, so what it changed is shared
// among its rows' earlier cells. Returns the dates.
std::vector<int> absorb_backfills(Reports& reports);

}  // namespace pyepi::nowcast
