// Downward revisions. At each delay a share of all a row's cases is withdrawn.
#pragma once

#include "nowcast/reports.hpp"

namespace pyepi::nowcast {

struct Withdrawals {
  std::vector<double> from;  // the share withdrawn at each delay or later; one more than the delays
  double dispersion = 1;     // the variance of a cell over its mean
  double shape = 1;          // of the gamma distribution that the shares' common error has
};

// `totals` are the rows' eventual cases, before any is withdrawn. `whole` may be null.
Withdrawals fit_withdrawals(const Reports& reports, const std::vector<double>& totals,
                            const Withdrawals* whole);

}  // namespace pyepi::nowcast
