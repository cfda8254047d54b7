#include "reporting/screen.hpp"

#include <cmath>

#include "math/median.hpp"
#include "reporting/series.hpp"

namespace pyepi {
namespace {

using namespace screening;

// Those of all the stream's series together. A holiday and the day after it are no guide.
std::vector<Schedule> schedules_of(const Stream& stream, const double* counts,
                                   const char* accumulated) {
  if (stream.first_weekday < 0) return {};
  const int size = stream.intervals();
  std::vector<double> totals(size);
  std::vector<char> carried(size);
  for (int i = 0; i < stream.series * size; ++i)
    totals[i % size] += counts[i], carried[i % size] |= accumulated[i];
  for (std::size_t i = 0; i < stream.holidays.size(); ++i)
    if (stream.holidays[i] || (i > 0 && stream.holidays[i - 1])) totals[i] = std::nan("");
  auto schedules = find_schedules(
      {size, totals.data(), carried.data(), stream.exposure.data(), stream.first_weekday});
  for (Schedule& schedule : schedules) schedule.uneven |= stream.has_pattern;
  if (schedules.size() == 1 && !schedules[0].uneven) return {};
  tie_weekdays(stream, counts, accumulated, schedules);
  return schedules;
}

void mark_closed(const Stream& stream, const std::vector<Schedule>& schedules, const double* counts,
                 Mark* marks) {
  const std::vector<int> days = scheduled_days(stream, schedules);
  for (int i = 0; i < stream.intervals(); ++i) {
    const bool is_holiday = !stream.holidays.empty() && stream.holidays[i];
    const bool is_closed = !days.empty() && schedules[days[i] / 7].closed[days[i] % 7];
    if ((is_closed || is_holiday) && counts[i] == 0) marks[i] = Mark::closed;
  }
}

}  // namespace

void tie_weekdays(const Stream& stream, const double* counts, const char* accumulated,
                  std::vector<Schedule>& schedules) {
  const std::vector<int> days = scheduled_days(stream, schedules);
  std::vector<char> is_counted(7 * schedules.size()), is_carried(is_counted);
  for (int i = 0; i < stream.series * stream.intervals() && !days.empty(); ++i) {
    is_counted[days[i % days.size()]] |= !std::isnan(counts[i]);
    is_carried[days[i % days.size()]] |= accumulated[i];
  }
  for (std::size_t s = 0; s < schedules.size(); ++s) {
    Schedule& schedule = schedules[s];
    const auto next_open = [&](int day) {
      for (int k = day; k < day + 7; ++k)
        if (const int at = 7 * s + k % 7;
            !schedule.closed[k % 7] && is_counted[at] >= is_carried[at])
          return k % 7;
      return 6;
    };
    // Sunday's factor is the one that the others are measured against.
    for (int day = 0; day < 7; ++day)
      schedule.ties[day] = !schedule.uneven || next_open(day) == next_open(6) ? 6 : next_open(day);
    const auto factors = schedule.factors;
    for (int day = 0; day < 7; ++day) schedule.factors[day] = factors[next_open(day)];
  }
}

std::vector<int> scheduled_days(const Stream& stream, const std::vector<Schedule>& schedules) {
  std::vector<int> days(schedules.empty() ? 0 : stream.intervals());
  for (std::size_t i = 0, s = 0; i < days.size(); ++i) {
    while (s + 1 < schedules.size() && std::size_t(schedules[s + 1].start) <= i) ++s;
    days[i] = static_cast<int>(7 * s + (stream.first_weekday + i) % 7);
  }
  return days;
}

Screening screen(const Stream& stream, const double* counts, const char* accumulated, Mark* marks) {
  // Zeros before a count this large may be a backlog, so they do not count as scatter.
  constexpr double possible_lump = 15;
  Screening found{schedules_of(stream, counts, accumulated), stream.exposure, 0};
  const std::vector<int> days = scheduled_days(stream, found.schedules);
  for (std::size_t i = 0; i < days.size(); ++i)
    found.exposure[i] *= found.schedules[days[i] / 7].factors[days[i] % 7];
  const int size = stream.intervals();
  std::vector<double> dispersions;
  for (int at = 0; at < stream.series * size; at += size) {
    mark_closed(stream, found.schedules, counts + at, marks + at);
    const auto series =
        gather({size, counts + at, accumulated + at, found.exposure.data(), -1}, marks + at);
    if (series.size() >= least_counts) {
      dispersions.push_back(find_dispersion(with_zeros_before(series, possible_lump)));
      if (stream.finds_faults) mark_zero_runs(series, dispersions.back(), marks + at);
    }
    if (!days.empty() && found.schedules[0].closed[(stream.first_weekday + 6) % 7]) {
      Mark* first = std::find_if_not(marks + at, marks + at + size, is_carried);
      if (first < marks + at + size) *first = Mark::overfull;
    }
  }
  if (!dispersions.empty()) found.dispersion = median(dispersions);
  return found;
}

}  // namespace pyepi
