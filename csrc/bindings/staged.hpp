#pragma once

#include "ageing/stages.hpp"
#include "bindings/ageing.hpp"

namespace pyepi::bindings {
namespace {

// The surface, and then the fields of AgeEffects.
using AgesTuple = std::tuple<std::shared_ptr<Surface>, ArrayOf<int>, SparseTuple, Array, Array>;

std::shared_ptr<MeanModel> by_age(Shape shape, StagedSpec spec, int rates, const AgesTuple& ages) {
  const auto& [surface, groups, log_diagnosis, paces, lags] = ages;
  require(surface && surface->edges == spec.cuts && surface->totals->shape.size == shape.size &&
              surface->totals->shape.banded == shape.banded,
          "the surface must have the same cells and unknowns");
  AgeEffects effects{to_vector(groups), to_sparse(log_diagnosis, *surface), to_vector(paces),
                     to_vector(lags)};
  require(
      groups.size() == shape.rows && effects.paces.size() == surface->place(surface->cells(), 0),
      "each row needs its group, and each cell its paces");
  for (const int group : effects.groups) require(group < surface->groups(), "no such group");
  return aged_stages(surface, std::move(spec), rates, std::move(effects));
}

std::shared_ptr<MeanModel> make_staged(const ShapeTuple& dimensions, std::shared_ptr<Curve> curve,
                                       const Array& cuts, double primary_exit, const Array& entry,
                                       const Array& exit, const Array& base, const Array& design,
                                       int first_rate, const ArrayOf<int>& intervals,
                                       const Array& numerators, const Array& denominators,
                                       double tolerance, const ArrayOf<int>& opens,
                                       double mortality, const SlotTuples& initial, int pace,
                                       const std::optional<AgesTuple>& ages) {
  const Shape shape = to_shape(dimensions);
  StagedSpec spec{curve,
                  to_increasing(cuts, 2),
                  primary_exit,
                  to_vector(entry),
                  to_vector(exit),
                  to_vector(base),
                  to_vector(design),
                  first_rate,
                  to_vector(intervals),
                  to_vector(numerators),
                  to_vector(denominators),
                  tolerance,
                  to_vector(opens),
                  mortality,
                  to_slots(initial),
                  pace};
  const py::ssize_t count = cuts.size() - 1, stages = exit.size(),
                    weights = shape.rows * (2 * stages + 3);
  require(curve && opens.size() == count && stages > 0 && stages <= most_stages &&
              entry.size() == stages && base.size() == count * stages,
          "each stage needs its rates");
  require(design.ndim() == 2 && design.shape(0) == base.size() && first_rate >= shape.banded &&
              first_rate + design.shape(1) <= shape.size,
          "a diagnosis rate lies outside the unknowns");
  require(intervals.size() == shape.rows && numerators.size() == weights &&
              denominators.size() == weights,
          "each row needs its weights");
  for (const int interval : spec.intervals)
    require(interval >= 0 && interval < count, "a row lies outside the intervals");
  require(static_cast<py::ssize_t>(initial.size()) <= 2 * stages + 1,
          "too many people at the start");
  require(tolerance > 1e-30, "the tolerance must be positive");
  require(pace < 0 || (pace >= shape.banded && pace < shape.size), "the pace is no unknown");
  require_dense(spec.initial, shape);
  require_within(*curve, shape);
  const int rates = static_cast<int>(design.shape(1));
  return ages ? by_age(shape, std::move(spec), rates, *ages)
              : staged(shape, std::move(spec), rates);
}

}  // namespace

void bind_staged(py::module_ m) {
  m.def("staged", &make_staged, "shape"_a, "curve"_a, "cuts"_a, "primary_exit"_a, "entry"_a,
        "exit"_a, "base"_a, "design"_a, "first_rate"_a, "intervals"_a, "numerators"_a,
        "denominators"_a, "tolerance"_a, "opens"_a, "mortality"_a = 0.0, "initial"_a = py::tuple(),
        "pace"_a = -1, "ages"_a = py::none());
}

}  // namespace pyepi::bindings
