// What a stream of counts shows of how it was reported, before any model is fitted: its weekly
// schedules, its closed days and its backlogs.
#pragma once

#include <array>
#include <vector>

namespace pyepi {

// Per count: the chance of a fault in a series that has shown none, and that of a sudden real
// change. `change_scale` is how far such a change moves the log count from one interval to the
// next, which the delay sets.
struct FaultPrior {
  double rate, change_rate, change_scale;
  double latest;  // multiplies the chance of a fault in the latest count
};

// One way of seeing the events. Its rows start at `first`, and are `series` runs of intervals that
// share a calendar.
struct Stream {
  int first, series;
  std::vector<double> exposure;  // each interval's length times its share reported
  std::vector<char> holidays;    // for each interval, if there are any
  int first_weekday;             // 0 for Monday, or negative to look for no schedule
  bool has_pattern;              // its weekdays are known to differ
  bool finds_faults;
  FaultPrior prior;

  int intervals() const { return static_cast<int>(exposure.size()); }
};

// One series.
struct Reports {
  int size;
  const double* counts;     // NaN where there is none
  const char* accumulated;  // whether an interval's cases are known to be in the next count
  const double* exposure;
  int first_weekday;
};

using WeekdayTies = std::array<int, 7>;  // for each weekday, the one whose factor it takes

// A pattern must repeat to be one.
constexpr int least_weeks = 3;

// A stretch of days with one pattern of reporting over the week.
struct Schedule {
  int start;
  bool uneven;                 // the weekdays differ
  std::array<bool, 7> closed;  // nothing is reported, and the cases wait for the next open day
  std::array<double, 7> factors = {1, 1, 1, 1, 1, 1, 1};
  WeekdayTies ties = {};
};

enum class Mark : char {
  none,
  closed,    // a closed day's zero
  backlog,   // a zero whose cases are in a later count
  outlier,   // more likely a fault than not
  stopped,   // one of a run of zeros that begins abruptly, and is too long to be a slip
  overfull,  // a first count that holds closed days from before the series
};

inline bool is_carried(Mark mark) { return mark == Mark::closed || mark == Mark::backlog; }
inline bool is_left_out(Mark mark) { return mark != Mark::none && mark != Mark::stopped; }

std::vector<Schedule> find_schedules(const Reports& reports);

// A day that is always counted with the next cannot be told from it, so they share a factor.
// `counts` and `accumulated` are the stream's rows.
void tie_weekdays(const Stream& stream, const double* counts, const char* accumulated,
                  std::vector<Schedule>& schedules);

// For each interval, 7 times its schedule plus its weekday.
std::vector<int> scheduled_days(const Stream& stream, const std::vector<Schedule>& schedules);

struct Screening {
  std::vector<Schedule> schedules;  // none if the days are alike
  std::vector<double> exposure;     // with the weekdays' factors in it
  double dispersion;                // a first estimate, which faults do not inflate
};

// Writes the `marks` of the stream's rows. Its outliers are runs of zeros, for a fit to confirm.
Screening screen(const Stream& stream, const double* counts, const char* accumulated, Mark* marks);

}  // namespace pyepi
