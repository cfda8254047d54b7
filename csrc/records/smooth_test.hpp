// Neyman's smooth test of a fitted family, for censored and truncated records.
#pragma once

#include "records/cells.hpp"

namespace pyepi {

// The statistic is distributed nearly as a chi-square with `df` degrees of freedom.
struct SmoothTest {
  double statistic, df;
};

// `estimated` says which of the family's parameters were fitted to these records.
SmoothTest smooth_test(const Family& family, const double* params,
                       const std::vector<bool>& estimated, const std::vector<Reading>& records);

}  // namespace pyepi
