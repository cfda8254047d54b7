#include "nowcast/reports.hpp"

#include <cmath>
#include <numeric>

namespace pyepi::nowcast {
namespace {

// Long enough to learn a weekly pattern from small counts, and short enough to forget another era.
constexpr double slow_half_life = 120;
constexpr int remembered_dates = 480;

int last_known(const double* row, int width) {
  int delay = 0;
  while (delay < width && !std::isnan(row[delay])) ++delay;
  return delay - 1;
}

}  // namespace

Reports::Reports(const double* counts, int all_rows, int width, bool daily, int since)
    : width(width), present(0), daily(daily) {
  const auto row_at = [&](int row) { return counts + static_cast<std::ptrdiff_t>(row) * width; };
  int newest_case = 0;
  for (int row = 0; row < all_rows; ++row)
    if (std::any_of(row_at(row), row_at(row) + width, [](double count) { return count > 0; }))
      newest_case = row;
  first_row = std::max(newest_case - remembered_dates - width, 0) / week * week;
  rows = all_rows - first_row;
  added = so_far = removed = Grid(rows, width);
  for (int row = 0; row < rows; ++row) {
    const double* given = row_at(first_row + row);
    last.push_back(last_known(given, width));
    for (int delay = 0; delay <= last[row]; ++delay)
      (given[delay] < 0 ? removed : added)[row][delay] = std::abs(given[delay]);
    accumulate(row);
    if (last[row] >= 0) present = std::max(present, row + last[row]);
  }
  first_date_ = std::max(first_row ? width - 1 : 0, std::min(since - first_row, present));
  is_skipped.assign(rows + width, false);
  is_shared = is_skipped;
  // Delays are not forgotten while there are no cases to learn them from.
  const int newest = std::min(newest_case - first_row + width, present);
  for (int date = 0; date < rows + width; ++date)
    weights_.push_back(std::exp2(std::min(date - newest, 0) / slow_half_life));
}

double Reports::weight(int date, double half_life) const {
  return std::exp2((date - present) / half_life);
}

void Reports::accumulate(int row) { std::partial_sum(added[row], added[row] + width, so_far[row]); }

}  // namespace pyepi::nowcast
