#pragma once

#include "bindings/slots.hpp"
#include "convolution/staged.hpp"

namespace pyepi::bindings {
namespace {

std::shared_ptr<MeanModel> make_staged(const ShapeTuple& dimensions, std::shared_ptr<Curve> curve,
                                       const Array& cuts, double primary_exit, const Array& entry,
                                       const Array& exit, const Array& base, const Array& design,
                                       int first_rate, const ArrayOf<int>& intervals,
                                       const Array& numerators, const Array& denominators,
                                       double tolerance, const ArrayOf<int>& opens,
                                       double mortality, const SlotTuples& initial) {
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
                  to_slots(initial)};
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
  require_dense(spec.initial, shape);
  require_within(*curve, shape);
  return staged(shape, std::move(spec), static_cast<int>(design.shape(1)));
}

}  // namespace

void bind_staged(py::module_ m) {
  m.def("staged", &make_staged, "shape"_a, "curve"_a, "cuts"_a, "primary_exit"_a, "entry"_a,
        "exit"_a, "base"_a, "design"_a, "first_rate"_a, "intervals"_a, "numerators"_a,
        "denominators"_a, "tolerance"_a, "opens"_a, "mortality"_a = 0.0, "initial"_a = py::tuple());
}

}  // namespace pyepi::bindings
