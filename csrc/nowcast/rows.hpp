// Each row's count and the odds of more to come, as the level needs them.
#pragma once

#include "nowcast/drift.hpp"
#include "nowcast/level.hpp"

namespace pyepi::nowcast {

// The share reported by each delay under the present delays, by the row's place in the week.
Grid present_shares(const Reports& reports, const Pattern& pattern, const Drift& drift);

std::vector<Row> describe_rows(const Reports& reports, const Pattern& pattern, const Drift& drift,
                               const Grid& shares);

}  // namespace pyepi::nowcast
