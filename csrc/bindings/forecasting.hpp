#pragma once

#include "bindings/common.hpp"
#include "forecasting/forecaster.hpp"

namespace pyepi::bindings {
namespace {

constexpr py::ssize_t outlook_fields = sizeof(forecasting::Outlook) / sizeof(double);

template <class Work>
void for_each_row(py::ssize_t rows, int workers, Work work) {
  const Poll poll = make_poll(py::none());
  released([&] { parallel_for(rows, workers, [&]() -> Task { return work; }, poll); });
}

// Each run of `together` rows is one epidemic. Row i has been reported for `known[i]` intervals.
// `exposure` and `closed` go on over the intervals to come, and `signals` is rows by signals by
// intervals. Gives each row's outlook, from the first interval that any has yet to report.
Array forecast_series(const Array& counts, const ArrayOf<int>& accumulated,
                      const Array& share_variance, const Array& exposure, const Array& closed,
                      const ArrayOf<int>& known, const Array& signals, const Array& dynamics,
                      double per_period, double per_year, int together, int workers) {
  require(counts.ndim() == 2 && exposure.ndim() == 2 && signals.ndim() == 3 && dynamics.ndim() == 2,
          "the series must be rows");
  const py::ssize_t rows = counts.shape(0), size = counts.shape(1), end = exposure.shape(1);
  require(rows > 0 && together > 0 && rows % together == 0 && known.size() == rows &&
              exposure.shape(0) == rows && signals.shape(0) == rows,
          "each series needs a row");
  require(size > 0 && size < end && end < (1 << 26) && accumulated.size() == counts.size() &&
              share_variance.size() == counts.size() && closed.size() == exposure.size() &&
              signals.shape(2) == size,
          "each interval needs a count, two flags, an exposure and its variance");
  const auto [least, most] = std::minmax_element(known.data(), known.data() + rows);
  require(*least >= 0 && *most <= size, "only intervals with counts can be known");
  const int members = static_cast<int>(dynamics.shape(1));
  require(dynamics.shape(0) == 6 && members > 0 && members % 4 == 0 && per_period >= 1 &&
              per_period < 1e6,
          "the dynamics are six rows of members, in fours");
  const forecasting::TrendPrior prior{members,          per_period,       dynamics.data(0),
                                      dynamics.data(1), dynamics.data(2), dynamics.data(3),
                                      dynamics.data(4), dynamics.data(5)};
  const forecasting::Span span{*least, static_cast<int>(size), static_cast<int>(end), per_year};
  const py::ssize_t ahead = end - span.first;
  Array table({rows, ahead, outlook_fields});
  auto* outlooks = reinterpret_cast<forecasting::Outlook*>(table.mutable_data());
  for_each_row(rows / together, workers, [&](py::ssize_t group) {
    std::vector<forecasting::History> histories;
    for (py::ssize_t row = group * together; row < (group + 1) * together; ++row) {
      const py::ssize_t start = row * size;
      forecasting::History& history =
          histories.emplace_back(forecasting::History{known.data()[row],
                                                      counts.data() + start,
                                                      accumulated.data() + start,
                                                      exposure.data() + row * end,
                                                      share_variance.data() + start,
                                                      {}});
      for (py::ssize_t k = 0; k < signals.shape(1); ++k)
        history.signals.push_back(signals.data() + (row * signals.shape(1) + k) * size);
      for (py::ssize_t t = 0; t < ahead; ++t)
        (outlooks[row * ahead + t] = {}).is_closed = closed.data()[row * end + span.first + t];
    }
    forecasting::forecast(histories, prior, span, outlooks + group * together * ahead,
                          rows == together ? workers : 1);
  });
  return table;
}

const forecasting::Outlook* outlooks_in(const Array& table, int steps) {
  require(table.ndim() == 3 && table.shape(2) == outlook_fields && steps >= 0 &&
              steps <= table.shape(1),
          "the outlooks must be those of forecast_series");
  return reinterpret_cast<const forecasting::Outlook*>(table.data());
}

// Series by their last `steps` intervals.
Array forecast_means(const Array& table, int steps) {
  const forecasting::Outlook* outlooks = outlooks_in(table, steps);
  const int size = static_cast<int>(table.shape(1));
  Array means({table.shape(0), py::ssize_t{steps}});
  for (py::ssize_t row = 0; row < table.shape(0); ++row)
    mean_counts(outlooks + row * size, size, steps, means.mutable_data() + row * steps);
  return means;
}

// A row of draws for each series and step.
Array draw_forecasts(const Array& table, int steps, int count, std::uint64_t seed,
                     const ArrayOf<int>& streams, int workers) {
  const forecasting::Outlook* outlooks = outlooks_in(table, steps);
  require(count >= 0 && streams.size() == table.shape(0), "each series needs a stream");
  const int size = static_cast<int>(table.shape(1));
  Array draws({table.shape(0) * steps, py::ssize_t{count}});
  double* first = draws.mutable_data();
  for_each_row(table.shape(0), workers, [&](py::ssize_t row) {
    draw_counts(outlooks + row * size, size, steps, count, seed, streams.data()[row],
                first + row * steps * count);
  });
  return draws;
}

}  // namespace

void bind_forecasting(py::module_ m) {
  m.def("forecast_series", &forecast_series);
  m.def("forecast_means", &forecast_means);
  m.def("draw_forecasts", &draw_forecasts);
}

}  // namespace pyepi::bindings
