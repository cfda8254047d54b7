// The distribution of a series' counts to come, and draws from it.
#pragma once

#include <cstdint>

namespace pyepi::forecasting {

// One interval. Its count is negative binomial about a rate whose log has a heavy-tailed, skewed
// error. The errors of all intervals and series are joined by a Gaussian copula.
struct Outlook {
  double median;       // of the expected count
  double spread;       // of its log
  double skew;         // errors above the median are 1 + skew times as large, and below 1 - skew
  double correlation;  // of the error with that of the interval before
  double shared;       // the share of the variance of its shock that all the series have in common
  double dispersion;
  double is_closed;  // one if its cases are reported with those of the next interval
};

// The mean counts of the last `kept` of `size` intervals.
void mean_counts(const Outlook* outlook, int size, int kept, double* means);

// Writes `count` draws for each of those intervals in turn. Series that are drawn with one `seed`
// and different streams share only their common shocks. A longer outlook starts as a shorter does.
void draw_counts(const Outlook* outlook, int size, int kept, int count, std::uint64_t seed,
                 std::uint64_t stream, double* draws);

}  // namespace pyepi::forecasting
