#pragma once

#include "bindings/slots.hpp"
#include "records/cohort.hpp"
#include "records/smooth_test.hpp"
#include "records/turnbull.hpp"

namespace pyepi::bindings {
namespace {

constexpr int most_cohort_unknowns = 100;

// The rows of `table` are the columns of Records, in its order. The last may be left out.
Records to_records(const Array& table) {
  require(table.ndim() == 2 && (table.shape(0) == 6 || table.shape(0) == 7) && table.shape(1) > 0 &&
              table.shape(1) < (1 << 27),
          "the records have the wrong shape");
  return {static_cast<int>(table.shape(1)),
          table.data(0),
          table.data(1),
          table.data(2),
          table.data(3),
          table.data(4),
          table.data(5),
          table.shape(0) == 7 ? table.data(6) : nullptr};
}

std::shared_ptr<Objective> make_likelihood(const Eras& eras, const SlotTuples& given, int size,
                                           const Array& table, double growth,
                                           const Covariates& covariates = {}) {
  const auto slots = to_slots(given);
  const Records records = to_records(table);
  const int effects = static_cast<int>(covariates.values.size() / records.count);
  require(eras.parameters() + effects == static_cast<int>(slots.size()) && size >= 0 &&
              size < most_cohort_unknowns,
          "wrong number of parameters");
  require_dense(slots, {1, size, 0});
  return released(
      [&] { return cohort_likelihood(eras, slots, size, records, growth, covariates); });
}

std::shared_ptr<Objective> make_era_cohort(std::vector<std::shared_ptr<Family>> families,
                                           const SlotTuples& slots, const Array& changes,
                                           bool by_calendar, int size, const Array& records,
                                           double growth, double over = 0) {
  const Eras eras{std::move(families), to_increasing(changes, 0), by_calendar, over};
  require(over >= 0 && std::isfinite(over), "a roll-out needs a finite length");
  require(eras.families.size() == eras.changes.size() + 1, "each later era needs a start");
  for (const auto& family : eras.families) {
    require(family != nullptr, "an era needs a distribution");
    require(!(by_calendar || over > 0) || !family->traits().lattice,
            "these eras must be continuous");
  }
  return make_likelihood(eras, slots, size, records, growth);
}

std::shared_ptr<Objective> make_cohort(std::shared_ptr<Family> family, const SlotTuples& slots,
                                       int size, const Array& records, double growth) {
  return make_era_cohort({std::move(family)}, slots, to_array<double>({}), false, size, records,
                         growth);
}

// `covariates` has a row for each.
std::shared_ptr<Objective> make_regression(std::shared_ptr<Family> family, const SlotTuples& slots,
                                           int size, const Array& records, double growth,
                                           const Scaling& scaling, const Array& covariates) {
  require(family && family->size() == scaling.size(), "wrong number of parameters");
  require(covariates.ndim() == 2 && covariates.shape(1) == to_records(records).count,
          "each record needs its covariates");
  return make_likelihood({{std::move(family)}, {}, false}, slots, size, records, growth,
                         {scaling, to_vector(covariates)});
}

// `ratios` is empty, or has one for each record.
std::vector<Reading> to_readings(const Array& table, const Array& ratios, double growth, int most,
                                 bool unround) {
  const Records records = to_records(table);
  require(most > 0 && (ratios.size() == 0 || ratios.size() == records.count),
          "each record needs its time ratio");
  const double* each = ratios.size() ? ratios.data() : nullptr;
  const auto found = released([&] { return readings(records, each, growth, most, unround); });
  for (const Reading& own : found)
    require(own.seen.low <= own.onset.low && own.onset.low <= own.onset.high &&
                own.onset.high <= own.seen.high && own.onset.low < HUGE_VAL &&
                own.onset.high > -HUGE_VAL && own.onset.width >= 0 &&
                std::isfinite(own.onset.width + own.growth + own.weight),
            "a record is impossible");
  return found;
}

py::tuple test_fit(const Family& family, const std::vector<double>& params,
                   const std::vector<bool>& estimated, const Array& records, const Array& ratios,
                   double growth, int most) {
  require(static_cast<int>(params.size()) == family.size() && estimated.size() == params.size(),
          "wrong number of parameters");
  const auto given = to_readings(records, ratios, growth, most, true);
  const auto found = released([&] { return smooth_test(family, params.data(), estimated, given); });
  return py::make_tuple(found.statistic, found.df);
}

py::tuple estimate_freely(const Array& records, const Array& ratios, double growth, int most,
                          double floor, double tolerance) {
  require(floor < HUGE_VAL, "the shortest delay must be a number");
  const auto given = to_readings(records, ratios, growth, most, false);
  const auto found = released([&] { return turnbull(given, floor, tolerance); });
  return py::make_tuple(to_array(found.start), to_array(found.end), to_array(found.mass),
                        found.converged);
}

}  // namespace

void bind_records(py::module_ m) {
  m.def("cohort", &make_cohort);
  m.def("era_cohort", &make_era_cohort, "families"_a, "slots"_a, "changes"_a, "by_calendar"_a,
        "size"_a, "records"_a, "growth"_a, "over"_a = 0.0);
  m.def("regression", &make_regression);
  m.def("smooth_test", &test_fit);
  m.def("turnbull", &estimate_freely);
}

}  // namespace pyepi::bindings
