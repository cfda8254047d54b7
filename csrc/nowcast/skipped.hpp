// Dates on which a report was due and none was made.
#pragma once

#include "nowcast/pattern.hpp"

namespace pyepi::nowcast {

// Marks them, and returns the pattern of the delays that there would otherwise have been. The next
// report's cases are shared among the dates that it covers. If there is none yet, the skipped cells
// are not known.
Pattern allow_for_skipped_reports(Reports& reports);

}  // namespace pyepi::nowcast
