// What a series of counts shows of how it was reported, before any model is fitted: a weekly
// schedule, backlogs, and lone counts that do not belong with their neighbours.
#pragma once

#include <array>
#include <vector>

namespace pyepi {

struct Reports {
  int size;
  const double* counts;    // NaN where there is none
  const int* accumulated;  // whether an interval's cases are known to be in the next count
  const double* exposure;  // each interval's length times its share reported
  int first_weekday;       // 0 for Monday, or negative to look for no schedule
};

// A stretch of days with one pattern of reporting over the week.
struct Schedule {
  int start;
  bool uneven;                 // the weekdays differ
  std::array<bool, 7> closed;  // nothing is reported, and the cases wait for the next open day
  std::array<double, 7> factors;
};

enum class Mark : int {
  none,
  closed,   // a closed day's zero
  backlog,  // a zero whose cases are in a later count
  suspect,  // far from its neighbours
  stopped,  // one of a run of zeros that begins abruptly, and is too long to be a slip
};

struct Screening {
  std::vector<Schedule> schedules;
  std::vector<Mark> marks;
};

std::vector<Schedule> find_schedules(const Reports& reports);

Screening screen(const Reports& reports, bool suspects);

}  // namespace pyepi
