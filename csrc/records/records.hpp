// People's exposure and onset times, as columns.
#pragma once

#include <cmath>

#include "distributions/eras.hpp"
#include "distributions/windows.hpp"

namespace pyepi {

// Equal bounds are exact. A person is here only if their onset came after `seen_from` and by
// `seen_by`. Those two and the bounds of the onset may be infinite, and `seen_from` may be null.
struct Records {
  int count;
  const double *exposure_earliest, *exposure_latest, *onset_earliest, *onset_latest, *seen_by,
      *weight, *seen_from;

  // When the onset had to come.
  Span seen(int i) const {
    return {exposure_earliest[i], exposure_latest[i], seen_from ? seen_from[i] : -HUGE_VAL,
            seen_by[i]};
  }
  // When it did come.
  Span onset(int i) const {
    const auto [first, last, from, by] = seen(i);
    return {first, last, std::max(onset_earliest[i], from), std::min(onset_latest[i], by)};
  }
};

inline Window lags_of(const Span& span) {
  return {span.early - span.last, span.late - span.last, span.last - span.first};
}

}  // namespace pyepi
