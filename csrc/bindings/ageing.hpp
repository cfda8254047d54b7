#pragma once

#include "ageing/delayed.hpp"
#include "bindings/slots.hpp"

namespace pyepi::bindings {
namespace {

// The indices and the weights, each by cell, cohort and term.
using SparseTuple = std::pair<ArrayOf<int>, Array>;

SparseDesign to_sparse(const SparseTuple& given, const Surface& surface) {
  const auto& [indices, weights] = given;
  require(indices.ndim() == 3 && indices.shape(0) == surface.cells() &&
              indices.shape(1) == surface.cohorts() && weights.size() == indices.size(),
          "each cell of each cohort needs its terms");
  const SparseDesign design{static_cast<int>(indices.shape(2)), to_vector(indices),
                            to_vector(weights)};
  const Shape shape = surface.totals->shape;
  for (const int index : design.indices)
    require(index >= shape.banded && index < shape.size, "a term lies outside the unknowns");
  return design;
}

std::shared_ptr<Surface> make_surface(const MeanModel& totals, const Array& edges,
                                      const Array& births, const Array& ages, double oldest,
                                      const SparseTuple& log_density) {
  Surface surface{totals.clone(),
                  to_increasing(edges, 2),
                  to_increasing(births, 2),
                  to_increasing(ages, 1),
                  oldest,
                  {}};
  require(totals.shape.rows == surface.cells() && oldest > surface.ages.back(),
          "each cell needs its total, and the last group its ages");
  surface.log_density = to_sparse(log_density, surface);
  return std::make_shared<Surface>(std::move(surface));
}

std::shared_ptr<MeanModel> make_delayed(std::shared_ptr<Surface> surface, int intervals,
                                        const MeanModel* response, const std::vector<int>& indices,
                                        bool ages, int only_group) {
  require(surface && intervals > 0 && intervals <= surface->cells(), "too many intervals");
  const int block = surface->cells() * intervals;
  const Shape shape = response ? response->shape : Shape{block, 0, 0};
  require((shape.rows == block || shape.rows == block * surface->groups()) && !shape.banded &&
              shape.size == static_cast<int>(indices.size()),
          "each cell needs its response");
  for (const int index : indices)
    require(index >= 0 && index < surface->totals->shape.size, "a delay lies outside the unknowns");
  return delayed(surface,
                 {intervals, response ? response->clone() : nullptr, indices, ages, only_group});
}

}  // namespace

void bind_ageing(py::module_ m) {
  py::class_<Surface, std::shared_ptr<Surface>>(m, "Surface").def(py::init(&make_surface));
  m.def("delayed", &make_delayed);
}

}  // namespace pyepi::bindings
