// Each row's count and the odds of more to come, as the level needs them.
#pragma once

#include "nowcast/drift.hpp"
#include "nowcast/level.hpp"

namespace pyepi::nowcast {

// The share reported by each delay under the present delays, by the row's place in the week.
Grid present_shares(const Reports& reports, const Pattern& pattern, const Drift& drift);

// For each age, the variance of the log odds that comes of learning the pattern from so many cases
// (Greenwood's formula). Past errors miss it, since the pattern was fitted to them.
std::vector<double> pattern_variances(const Reports& reports, const Pattern& pattern, double scale);

// `borrowed` are the whole's `pattern_variances`, or none.
std::vector<Row> describe_rows(const Reports& reports, const Pattern& pattern, const Drift& drift,
                               const Grid& shares, const std::vector<double>& borrowed);

}  // namespace pyepi::nowcast
