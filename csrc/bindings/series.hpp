#pragma once

#include <map>
#include <mutex>

#include "bindings/fitting.hpp"
#include "bindings/likelihoods.hpp"
#include "fitting/censored.hpp"
#include "series/assemble.hpp"
#include "series/outputs.hpp"

namespace pyepi::bindings {
namespace {

using Flags = ArrayOf<bool>;
// Its first interval, whether it is uneven, and its closed weekdays.
using ScheduleTuple = std::tuple<int, bool, std::vector<int>>;
// In the order in which ReportingFaults lists their intervals.
constexpr Mark listed_marks[] = {Mark::closed, Mark::backlog, Mark::outlier, Mark::stopped,
                                 Mark::overfull};

Stream make_stream(int first, int series, const Array& exposure, const Flags& holidays,
                   int first_weekday, bool has_pattern, bool finds_faults,
                   const std::array<double, 4>& prior) {
  require(first >= 0 && series > 0 && exposure.size() > 0 && exposure.size() < (1 << 26) &&
              (!holidays.size() || holidays.size() == exposure.size()) && first_weekday < 7,
          "each interval needs an exposure");
  require(prior[0] > 0 && prior[1] > 0 && prior[2] > 0, "the prior of faults must be positive");
  return {first,
          series,
          to_vector(exposure),
          {holidays.data(), holidays.data() + holidays.size()},
          first_weekday,
          has_pattern && first_weekday >= 0,
          finds_faults,
          {prior[0], prior[1], prior[2], prior[3]}};
}

Plan make_plan(const MeanModel& means, const OptionsTuple& options, const Settings& settings,
               const Array& points, const Array& weights, std::shared_ptr<Objective> records,
               const std::vector<int>& record_indices, int weekdays_at,
               const std::vector<Stream>& streams, const std::optional<SplineSearch>& spline,
               int least_counts) {
  const Shape shape = means.shape;
  require(record_indices.size() == std::size_t(records ? records->size : 0) &&
              weekdays_at >= shape.banded && weekdays_at <= shape.size,
          "each unknown needs its place");
  for (const int index : record_indices) require_dense({{index, 0, false}}, shape);
  require(streams.size() <= 1 && (!spline || !streams.empty()), "a search needs its stream");
  for (const Stream& stream : streams)
    require(stream.first + std::int64_t{stream.series} * stream.intervals() <= shape.rows,
            "a stream lies outside the rows");
  require(!spline || (settings.penalty.splines.size() == 1 && spline->prior.first == 0 &&
                      !(spline->finds_breaks && !spline->prior.breaks.empty())),
          "the search is of one spline");
  return {
      {means.clone(), to_options(shape, options), settings, records, record_indices, weekdays_at},
      to_starts(shape.size, settings, points, weights, true),
      streams,
      spline,
      least_counts};
}

// A series without a gap, or without a bound, is given none.
std::vector<SeriesData> to_series(const Plan& plan, const Array& counts,
                                  const std::optional<Flags>& accumulated,
                                  const std::optional<Array>& at_most) {
  const py::ssize_t rows = plan.model.means->shape.rows;
  require(counts.ndim() == 2 && counts.shape(1) == rows &&
              (!accumulated || accumulated->size() == counts.size()) &&
              (!at_most || at_most->size() == counts.size()),
          "the data have the wrong shape");
  const int intervals = plan.streams.empty() ? rows : plan.streams[0].intervals();
  std::vector<SeriesData> series;
  for (py::ssize_t at = 0; at < counts.size(); at += rows) {
    SeriesData& data = series.emplace_back(SeriesData{intervals, counts.data() + at, {}, {}});
    if (const bool* flags = accumulated ? accumulated->data() + at : nullptr;
        flags && std::count(flags, flags + rows, true))
      data.accumulated = reinterpret_cast<const char*>(flags);
    if (const double* bounds = at_most ? at_most->data() + at : nullptr;
        bounds && std::any_of(bounds, bounds + rows, [](double bound) { return bound >= 0; }))
      data.at_most = bounds;
  }
  return series;
}

template <class Values, class Value>
py::tuple positions_of(const Values& values, Value wanted) {
  py::list positions;
  for (std::size_t i = 0; i < values.size(); ++i)
    if (values[i] == wanted) positions.append(i);
  return py::tuple(positions);
}

// The fields of Findings in pyepi/counts/_plan.py, for a plan of one stream.
py::tuple from_fit(const SeriesFit& fit) {
  const auto& [solution, found] = fit;
  py::list schedules, faults;
  for (const Schedule& schedule : found.schedules[0])
    schedules.append(
        py::make_tuple(schedule.start, schedule.uneven, positions_of(schedule.closed, true)));
  faults.append(schedules);
  for (const Mark mark : listed_marks) faults.append(positions_of(found.marks, mark));
  faults.append(py::tuple(py::cast(found.doubted)));
  faults.append(found.doubt);
  faults.append(found.cost);
  std::vector<std::pair<double, double>> breaks;
  for (const Break& at : found.breaks) breaks.emplace_back(at.earliest, at.latest);
  return py::make_tuple(to_array(solution.theta), to_array(solution.weights), faults, breaks,
                        found.persistence);
}

std::vector<Schedule> to_schedules(const Stream& stream, const std::vector<ScheduleTuple>& given,
                                   SeriesData data) {
  require(given.empty() || stream.first_weekday >= 0, "a schedule needs weekdays");
  std::vector<Schedule> schedules;
  for (const auto& [start, uneven, closed] : given) {
    schedules.push_back({start, uneven, {}});
    for (const int day : closed) schedules.back().closed.at(day) = true;
  }
  const int rows = stream.first + stream.series * stream.intervals();
  tie_weekdays(stream, data.counts + stream.first, &carried_rows(rows, data, {})[stream.first],
               schedules);
  return schedules;
}

SeriesFit to_fit(const Plan& plan, SeriesData data, const py::tuple& given) {
  SeriesFit fit;
  auto& [solution, found] = fit;
  solution.theta = to_vector(given[0].cast<Array>());
  solution.weights = to_vector(given[1].cast<Array>());
  const py::tuple faults = given[2];
  for (const Stream& stream : plan.streams)
    found.schedules.push_back(
        to_schedules(stream, faults[0].cast<std::vector<ScheduleTuple>>(), data));
  found.marks.resize(plan.model.means->shape.rows);
  for (std::size_t k = 0; k < std::size(listed_marks); ++k)
    for (const int row : faults[k + 1].cast<std::vector<int>>())
      found.marks.at(row) = listed_marks[k];
  for (const auto& [earliest, latest] : given[3].cast<std::vector<std::pair<double, double>>>())
    found.breaks.push_back({earliest, latest, {}});
  found.persistence = given[4].cast<double>();
  require(plan.spline || (found.breaks.empty() && found.persistence == 0), "there is no spline");
  return fit;
}

bool is_empty(const Findings& found) {
  const auto is_blank = [](const auto& schedules) { return schedules.empty(); };
  return std::all_of(found.schedules.begin(), found.schedules.end(), is_blank) &&
         std::count(found.marks.begin(), found.marks.end(), Mark::none) ==
             static_cast<std::ptrdiff_t>(found.marks.size()) &&
         found.breaks.empty() && found.persistence == 0 && found.doubted.empty();
}

// The solutions in the plan's own unknowns; and by series, the fits that found anything.
py::tuple fit_each_series(const Plan& plan, const Array& counts,
                          const std::optional<Flags>& accumulated,
                          const std::optional<Array>& at_most, int workers, py::object progress) {
  const auto series = to_series(plan, counts, accumulated, at_most);
  std::map<std::size_t, SeriesFit> particular;
  std::mutex lock;
  const auto columns =
      run_batch(plan.model.settings, series.size(), workers, progress, [&](const Batch& batch) {
        const auto keep = [&](std::size_t i, SeriesFit fit) {
          if (is_empty(fit.found)) return batch.out.record(i, fit.solution);
          batch.out.record(i, of_planned_unknowns(fit.solution, plan, fit.found));
          const std::lock_guard<std::mutex> hold(lock);
          particular.emplace(i, std::move(fit));
        };
        fit_series(plan, series, keep, workers, batch.poll);
      });
  py::dict found;
  for (const auto& [i, fit] : particular) found[py::int_(i)] = from_fit(fit);
  return py::make_tuple(columns, found);
}

// The value and the variance of each of `wanted`, the two tables of RankedDraws, and the wanders.
py::tuple outputs_of(const Plan& plan, const Array& counts, const std::optional<Flags>& accumulated,
                     const std::optional<Array>& at_most, const std::vector<py::tuple>& given,
                     const std::vector<std::pair<std::shared_ptr<MeanModel>, bool>>& wanted,
                     const std::vector<int>& ranks, int workers) {
  const auto series = to_series(plan, counts, accumulated, at_most);
  require(given.size() == series.size() && !wanted.empty(), "each series needs its fit");
  require_ranks(ranks);
  std::vector<SeriesFit> fits;
  for (std::size_t i = 0; i < series.size(); ++i) fits.push_back(to_fit(plan, series[i], given[i]));
  const py::ssize_t count = series.size();
  std::vector<std::pair<Array, Array>> moments;
  std::vector<SeriesOutput> outputs;
  for (const auto& [means, is_counted] : wanted) {
    require(means && means->shape.size == plan.model.means->shape.size &&
                (!is_counted || means->shape.rows == counts.shape(1)),
            "an output does not match the unknowns");
    const py::ssize_t rows = means->shape.rows;
    auto& [value, variance] = moments.emplace_back(Array({count, rows}), Array({count, rows}));
    outputs.push_back({means, is_counted, value.mutable_data(), variance.mutable_data()});
  }
  const py::ssize_t runs = ranks.size() - 1, rows = wanted[0].first->shape.rows;
  Array drawn({count, runs, rows}), linear({count, runs, rows});
  const RankedDraws draws{std::size_t(ranks.back()), ranks, drawn.mutable_data(),
                          linear.mutable_data()};
  Array wanders(count);
  double* wander = wanders.mutable_data();
  const Poll poll = make_poll(Py_None);
  released([&] { find_outputs(plan, series, fits, outputs, draws, wander, workers, poll); });
  return py::make_tuple(moments, drawn, linear, wanders);
}

// For each of `schedules`, the weekday whose factor each weekday takes.
std::vector<WeekdayTies> weekday_ties(const Array& counts, const Flags& accumulated,
                                      int first_weekday, const std::vector<ScheduleTuple>& given) {
  require(counts.ndim() == 2 && counts.size() > 0 && accumulated.size() == counts.size() &&
              first_weekday >= 0 && first_weekday < 7,
          "each count needs a flag");
  const int series = counts.shape(0), size = counts.shape(1);
  const Stream stream{0, series, std::vector<double>(size), {}, first_weekday, false, false, {}};
  const SeriesData data{size, counts.data(), reinterpret_cast<const char*>(accumulated.data()), {}};
  std::vector<WeekdayTies> ties;
  for (const Schedule& schedule : to_schedules(stream, given, data)) ties.push_back(schedule.ties);
  return ties;
}

}  // namespace

void bind_series(py::module_ m) {
  py::class_<Stream>(m, "Stream").def(py::init(&make_stream));
  py::class_<SplineSearch>(m, "SplineSearch")
      .def(py::init<SplinePrior, bool, bool, double, double, double, double>());
  py::class_<Plan>(m, "Plan").def(py::init(&make_plan));
  m.def("fit_series", &fit_each_series);
  m.def("series_outputs", &outputs_of);
  m.def("weekday_ties", &weekday_ties);
  // Vectorising alone would read an array that is not aligned.
  m.def("censored_mean", [](const Array& means, const Array& dispersions, const Array& bounds) {
    return py::vectorize([](double mean, double dispersion, double bound) {
      return censored(mean, dispersion, bound).mean;
    })(means, dispersions, bounds);
  });
}

}  // namespace pyepi::bindings
