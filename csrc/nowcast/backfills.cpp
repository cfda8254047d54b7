#include "nowcast/backfills.hpp"

#include <cmath>
#include <numeric>

#include "math/median.hpp"

namespace pyepi::nowcast {
namespace {

using Vector = std::vector<double>;

constexpr double reached = 0.9;  // the share of a date's reports that are within its reach
// A backfill has this many times the late reports of any other date, and this many more.
constexpr double contrast = 5, least_excess = 10;
// More than two, or than one date in this many, are a habit that the delays should show.
constexpr std::size_t rarity = 40;

double changed(const Reports& reports, int row, int delay) {
  return reports.added[row][delay] + reports.removed[row][delay];
}

// The median, over the dates with reports, of the delay that most of those are within.
double usual_reach(const Reports& reports) {
  Vector reaches;
  for (int date = reports.first_date(); date <= reports.present; ++date) {
    double all = 0, so_far = 0;
    reports.each_cell(date, [&](int row, int delay) { all += changed(reports, row, delay); });
    if (!(all > 0)) continue;
    reaches.push_back(0);
    reports.each_cell(date, [&](int row, int delay) {
      if (so_far < reached * all) reaches.back() = delay;
      so_far += changed(reports, row, delay);
    });
  }
  return reaches.empty() ? reports.width : median(reaches);
}

// What one date changed of the rows beyond the usual reach, and the cases that those rows had.
struct Late {
  int date;
  double changes = 0, exposed = 0;
};

std::vector<int> find_backfills(const Reports& reports) {
  const double far = 2 * usual_reach(reports) + 1;
  std::vector<Late> dates;
  for (int date = reports.first_date(); date <= reports.present; ++date) {
    Late late{date};
    reports.each_cell(date, [&](int row, int delay) {
      if (delay <= far) return;
      late.changes += changed(reports, row, delay), late.exposed += reports.so_far[row][delay];
    });
    if (late.exposed > 0 && !reports.is_skipped[date]) dates.push_back(late);
  }
  std::stable_sort(dates.begin(), dates.end(),
                   [](const Late& a, const Late& b) { return a.changes > b.changes; });
  std::size_t count = std::min(std::max<std::size_t>(2, dates.size() / rarity), dates.size() / 3);
  for (; count > 0; --count) {
    double changes = 1, exposed = 0;
    for (std::size_t k = count; k < dates.size(); ++k)
      changes += dates[k].changes, exposed += dates[k].exposed;
    const auto stands_out = [&](const Late& late) {
      const double usual = std::max(dates[count].changes, late.exposed * changes / exposed);
      return late.changes > contrast * usual + least_excess;
    };
    if (std::all_of(dates.begin(), dates.begin() + count, stands_out)) break;
  }
  std::vector<int> found;
  for (std::size_t k = 0; k < count; ++k) found.push_back(dates[k].date);
  std::sort(found.begin(), found.end());
  return found;
}

}  // namespace

std::vector<int> absorb_backfills(Reports& reports) {
  const std::vector<int> found = find_backfills(reports);
  if (found.empty()) return found;
  for (const int date : found) reports.is_shared[date] = true;
  Vector at(reports.width), by(reports.width, 1e-300);
  reports.each_cell([&](int row, int delay) {
    if (reports.is_shared[row + delay]) return;
    at[delay] += reports.added[row][delay], by[delay] += reports.so_far[row][delay];
  });
  for (const int date : found)
    reports.each_cell(date, [&](int row, int delay) {
      if (delay == 0) return;
      double* added = reports.added[row];
      const double before = reports.so_far[row][delay - 1];
      const double total = std::max(before + added[delay] - reports.removed[row][delay], 0.0);
      added[delay] = std::min(added[delay], total * at[delay] / by[delay]);
      reports.removed[row][delay] = 0;
      const double usual = std::accumulate(at.begin(), at.begin() + delay, 0.0);
      for (int earlier = 0; earlier < delay; ++earlier) {
        const double part = before > 0  ? added[earlier] / before
                            : usual > 0 ? at[earlier] / usual
                                        : 1.0 / delay;
        added[earlier] = part * (total - added[delay]);
      }
      reports.accumulate(row);
    });
  return found;
}

}  // namespace pyepi::nowcast
