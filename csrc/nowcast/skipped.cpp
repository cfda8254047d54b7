#include "nowcast/skipped.hpp"

#include <cmath>

namespace pyepi::nowcast {
namespace {

constexpr double trickle = 0.02;        // the share of the expected reports that counts as none
constexpr double least_surprise = 9.2;  // minus the log of one in 10,000
constexpr int sharing_rounds = 4;

using Vector = std::vector<double>;

// What each date had, and what it should have had by its rows' totals. `foreseen` does not use the
// total of the newest row, which the present does not know either.
struct Dates {
  Vector had, expected, foreseen;
};

Dates tally(const Reports& reports, const Pattern& pattern) {
  const Vector zeros(reports.present + 1);
  Dates dates{zeros, zeros, zeros};
  reports.each_cell([&](int row, int delay) {
    dates.had[row + delay] += reports.added[row][delay] + reports.removed[row][delay];
  });
  int latest = reports.present;
  while (latest > 0 && dates.had[latest] == 0) --latest;
  // Bornhuetter and Ferguson's estimate: the part still to come is at the level of the row before.
  Vector totals(reports.rows + 1);
  for (int row = 0; row < reports.rows; ++row) {
    const double share = pattern.share_by(row, std::min(reports.last[row], latest - row));
    totals[row + 1] = reports.so_far[row][reports.width - 1] + (1 - share) * totals[row];
  }
  reports.each_cell([&](int row, int delay) {
    dates.expected[row + delay] += totals[row + 1] * pattern.chance(row, delay);
    dates.foreseen[row + delay] += totals[row + (delay > 0)] * pattern.chance(row, delay);
  });
  return dates;
}

// Minus the log of the negative binomial's chance of nothing, for each case expected. Its
// dispersion is that of the dates that are `counted`.
template <class Counted>
double surprise_per_case(const Reports& reports, const Vector& had, const Vector& means,
                         Counted counted) {
  double squares = 2, cases = 1;
  for (int date = reports.first_date(); date <= reports.present; ++date)
    if (counted(date) && means[date] > 0) {
      const double weight = reports.weight(date) / (means[date] + had[date] + 1);
      squares += weight * (had[date] - means[date]) * (had[date] - means[date]);
      cases += weight * means[date];
    }
  const double extra = std::max(squares / cases - 1, 1e-6);
  return std::log1p(extra) / extra;
}

// That of a silence from `first` to the present. No later report bears it out, and the cases may
// have died away, so only a sudden one counts: it is judged by its first few dates, at a level that
// is known only from the cases just before.
double last_surprise(const Reports& reports, const Dates& dates, int first) {
  constexpr int judged_dates = 3;
  double cases = 1e-9, missed = 0;
  for (int date = std::max(first - week, 0); date < first; ++date) cases += dates.had[date];
  for (int date = first, judged = 0; date <= reports.present && judged < judged_dates; ++date)
    missed += dates.expected[date], judged += dates.expected[date] > trickle * cases / week;
  const auto is_usual = [&](int date) { return date < first && !reports.is_shared[date]; };
  const double per_case = surprise_per_case(reports, dates.had, dates.foreseen, is_usual);
  return per_case * cases * std::log1p(missed / cases);
}

void find_skipped(Reports& reports, const Pattern& pattern) {
  const Dates dates = tally(reports, pattern);
  const auto has_reports = [&](int date) {
    return dates.had[date] > trickle * dates.expected[date];
  };
  const double surprise = surprise_per_case(reports, dates.had, dates.expected, has_reports);
  for (int first = reports.first_date(), end; first <= reports.present; first = end + 1) {
    double missed = 0;
    for (end = first; end <= reports.present && !has_reports(end); ++end)
      missed += dates.expected[end];
    const bool is_last = end > reports.present;
    if (!((is_last ? last_surprise(reports, dates, first) : missed * surprise) > least_surprise))
      continue;
    // Days that never have reports are not skipped.
    while (dates.expected[first] < trickle * missed / (end - first)) ++first;
    reports.skipped.push_back({first, end});
    for (int date = first; date <= std::min(end, reports.present); ++date)
      reports.is_shared[date] = true, reports.is_skipped[date] = date < end;
  }
}

void share_out(Reports& reports, const Pattern& pattern, Run run) {
  for (int row = std::max(run.first - reports.width + 1, 0); row < std::min(run.end, reports.rows);
       ++row) {
    const int from = std::max(run.first - row, 0), to = std::min(run.end - row, reports.last[row]);
    double cases = 0, chance = 0;
    for (int delay = from; delay <= to; ++delay)
      cases += reports.added[row][delay], chance += pattern.chance(row, delay);
    if (!(chance > 0)) continue;
    for (int delay = from; delay <= to; ++delay)
      reports.added[row][delay] = cases * pattern.chance(row, delay) / chance;
    reports.accumulate(row);
  }
}

// A row whose longest delay has passed gets no more.
void forget(Reports& reports, Run run) {
  for (int row = std::max(run.first - reports.width + 1, 0); row < reports.rows; ++row)
    if (reports.is_open(row))
      reports.last[row] = std::min(reports.last[row], std::max(run.first - 1 - row, -1));
}

}  // namespace

Pattern allow_for_skipped_reports(Reports& reports) {
  Pattern pattern = fit_pattern(reports);
  find_skipped(reports, pattern);
  if (reports.skipped.empty()) return pattern;
  if (reports.skipped.back().end > reports.present) forget(reports, reports.skipped.back());
  for (int round = 0; round < sharing_rounds; ++round) {
    for (const Run run : reports.skipped)
      if (run.end <= reports.present) share_out(reports, pattern, run);
    pattern = fit_pattern(reports);
  }
  return pattern;
}

}  // namespace pyepi::nowcast
