#pragma once

#include "bindings/common.hpp"
#include "screening/screen.hpp"

namespace pyepi::bindings {
namespace {

// The first row of `counts`.
Reports to_reports(const Array& counts, const ArrayOf<int>& accumulated, const Array& exposure,
                   int first_weekday) {
  const py::ssize_t size = exposure.size();
  require(size > 0 && size < (1 << 26) && counts.size() % size == 0 && accumulated.size() == size &&
              first_weekday < 7,
          "each interval needs a count, a flag and an exposure");
  return {static_cast<int>(size), counts.data(), accumulated.data(), exposure.data(),
          first_weekday};
}

// The marks, and each schedule as its start, whether it is uneven, and which days are closed.
py::tuple screen_one(const Array& counts, const ArrayOf<int>& accumulated, const Array& exposure,
                     int first_weekday, bool suspects) {
  const Reports reports = to_reports(counts, accumulated, exposure, first_weekday);
  require(counts.size() == reports.size, "there must be one series");
  const Screening found = released([&] { return screen(reports, suspects); });
  ArrayOf<int> marks(reports.size);
  for (int i = 0; i < reports.size; ++i) marks.mutable_at(i) = static_cast<int>(found.marks[i]);
  py::list schedules;
  for (const Schedule& own : found.schedules)
    schedules.append(py::make_tuple(own.start, own.uneven, own.closed));
  return py::make_tuple(marks, schedules);
}

// For each row: 0 if nothing is found, 1 if only that weekdays differ, and 2 otherwise.
ArrayOf<int> screen_rows(const Array& counts, const ArrayOf<int>& accumulated,
                         const Array& exposure, int first_weekday, bool suspects, int workers) {
  const Reports first = to_reports(counts, accumulated, exposure, first_weekday);
  ArrayOf<int> out(counts.size() / first.size);
  int* to = out.mutable_data();
  const auto make_task = [&]() -> Task {
    return [&](std::size_t row) {
      Reports reports = first;
      reports.counts += row * first.size;
      const auto [schedules, marks] = screen(reports, suspects);
      const bool marked = std::count(marks.begin(), marks.end(), Mark::none) < first.size;
      to[row] = marked || schedules.size() > 1 ? 2 : !schedules.empty() && schedules[0].uneven;
    };
  };
  released([&] { parallel_for(out.size(), workers, make_task, make_poll(Py_None)); });
  return out;
}

}  // namespace

void bind_screening(py::module_ m) {
  m.def("screen", &screen_one);
  m.def("screen_rows", &screen_rows);
}

}  // namespace pyepi::bindings
