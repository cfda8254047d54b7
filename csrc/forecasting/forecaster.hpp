// The forecast of some series of one epidemic: what was learnt from their past periods, combined
// with the latest trend of each.
#pragma once

#include <vector>

#include "forecasting/history.hpp"
#include "forecasting/outlook.hpp"
#include "forecasting/trend.hpp"

namespace pyepi::forecasting {

// The intervals of a forecast. It starts before `now` if a series ends on days without reports.
struct Span {
  int first, now, end;
  double per_year;  // intervals, or zero if that is unknown
};

// Writes each series' intervals from `span.first` on, which must be zeroed, and leaves `is_closed`
// alone. A series without a count has a median of NaN.
void forecast(const std::vector<History>& histories, const TrendPrior& prior, const Span& span,
              Outlook* outlooks, int workers);

}  // namespace pyepi::forecasting
