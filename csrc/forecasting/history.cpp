#include "forecasting/history.hpp"

#include <algorithm>
#include <cmath>

namespace pyepi::forecasting {
namespace {

// Fewer cases than this are sporadic, and the zeros before them tell of the same rate.
constexpr double least_outbreak = 10;
constexpr double quiet_periods = 3;

using Position = std::vector<Count>::const_iterator;

bool is_outbreak(Position first, Position end, double intervals) {
  double cases = 0;
  for (auto count = first; count != end && count->interval - first->interval < intervals; ++count)
    cases += count->value;
  return cases >= least_outbreak;
}

}  // namespace

std::vector<Count> counts_of(const History& history) {
  std::vector<Count> counts;
  counts.reserve(history.size);
  double exposure = 0, waited = 0;
  for (int t = 0; t < history.size; ++t) {
    waited += exposure;
    exposure += history.exposure[t];
    if (history.accumulated[t]) continue;
    if (const double value = history.counts[t]; value >= 0 && exposure > 1e-100)
      counts.push_back({t, value, exposure, waited / exposure, history.share_variance[t]});
    exposure = waited = 0;
  }
  const auto first = std::find_if(counts.cbegin(), counts.cend(),
                                  [](const Count& count) { return count.value > 0; });
  if (is_outbreak(first, counts.cend(), history.size)) counts.erase(counts.cbegin(), first);
  return counts;
}

int latest_onset(const std::vector<Count>& counts, double per_period) {
  const double quiet = quiet_periods * per_period;
  int onset = 0, zeros = 0;
  for (auto count = counts.begin(); count != counts.end(); ++count) {
    if (count->value > 0 && zeros >= quiet && is_outbreak(count, counts.end(), quiet))
      onset = static_cast<int>(count - counts.begin());
    zeros = count->value > 0 ? 0 : zeros + 1;
  }
  return onset;
}

}  // namespace pyepi::forecasting
