#pragma once

#include "bindings/common.hpp"
#include "nowcast/nowcaster.hpp"

namespace pyepi::bindings {
namespace {

using nowcast::Nowcaster;

std::unique_ptr<Nowcaster> make_nowcaster(const Array& counts, bool daily, int since,
                                          const Nowcaster* whole) {
  require(counts.ndim() == 2 && counts.size() > 0 && counts.size() < (1 << 28),
          "a triangle is a table of intervals by delays");
  const int rows = static_cast<int>(counts.shape(0)), width = static_cast<int>(counts.shape(1));
  const double* cells = counts.data();
  require(std::none_of(cells, cells + counts.size(), [](double x) { return std::abs(x) > 1e18; }),
          "a triangle's counts are too large");
  require(since >= 0, "the first report is before the triangle");
  require(!whole || whole->delay.size() == static_cast<std::size_t>(width),
          "a stratum has the delays of its whole");
  return released(
      [&] { return std::make_unique<Nowcaster>(cells, rows, width, daily, since, whole); });
}

template <class Draw>
Array draw_rows(const Nowcaster& model, int count, Draw draw) {
  require(count >= 0, "the number of draws is negative");
  Array rows({py::ssize_t{count}, static_cast<py::ssize_t>(model.to_add.size())});
  double* values = rows.mutable_data();
  released([&] { draw(values); });
  return rows;
}

Array draw_changes(const Nowcaster& model, const Array& factors, int count, std::uint64_t seed) {
  require(static_cast<std::size_t>(factors.size()) == model.to_add.size(),
          "each open row needs a factor");
  return draw_rows(model, count,
                   [&](double* out) { model.draw_changes(factors.data(), count, seed, out); });
}

Array draw_log_share_errors(const Nowcaster& model, int count, std::uint64_t seed) {
  return draw_rows(model, count,
                   [&](double* out) { model.draw_log_share_errors(count, seed, out); });
}

template <class T>
auto as_array(std::vector<T> Nowcaster::* member) {
  return [member](const Nowcaster& model) { return to_array(model.*member); };
}

}  // namespace

void bind_nowcast(py::module_ m) {
  py::class_<Nowcaster>(m, "Nowcaster")
      .def(py::init(&make_nowcaster), py::arg("counts"), py::arg("daily"), py::arg("since") = 0,
           py::arg("whole") = py::none())
      .def_property_readonly("to_add", as_array(&Nowcaster::to_add))
      .def_property_readonly("to_withdraw", as_array(&Nowcaster::to_withdraw))
      .def_property_readonly("share", as_array(&Nowcaster::share))
      .def_property_readonly("delay", as_array(&Nowcaster::delay))
      .def_property_readonly("usual_delay", as_array(&Nowcaster::usual_delay))
      .def_property_readonly("weekday_factors", as_array(&Nowcaster::weekday_factors))
      .def_readonly("skipped", &Nowcaster::skipped)
      .def_readonly("backfills", &Nowcaster::backfills)
      .def_readonly("dispersion", &Nowcaster::dispersion)
      .def_readonly("drift_probability", &Nowcaster::drift_probability)
      .def_readonly("withdrawn_share", &Nowcaster::withdrawn_share)
      .def_readonly("replayed_dates", &Nowcaster::replayed_dates)
      .def("draw_changes", &draw_changes)
      .def("draw_log_share_errors", &draw_log_share_errors);
}

}  // namespace pyepi::bindings
