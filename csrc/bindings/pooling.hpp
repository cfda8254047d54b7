#pragma once

#include <numeric>

#include "bindings/fitting.hpp"
#include "bindings/likelihoods.hpp"
#include "pooling/linked.hpp"

namespace pyepi::bindings {
namespace {

using PlaceTuples = std::vector<std::tuple<int, bool, int, int>>;

std::shared_ptr<Objective> make_streams(const Streams::Parts& parts, int banded) {
  require(!parts.empty() && banded >= 0, "there must be a stream");
  for (const auto& part : parts) require(part && part->size >= banded, "a stream lacks the curve");
  return Streams(parts, banded).clone();
}

RegionSpec to_region(const py::tuple& given, int banded, std::size_t streams) {
  RegionSpec spec{given[0].cast<Streams::Parts>(),
                  given[1].cast<Settings>(),
                  {},
                  to_vector(given[3].cast<Array>())};
  const int size = static_cast<int>(spec.theta.size());
  int needed = banded;
  for (const auto& part : spec.parts) {
    require(part && part->size >= banded, "a stream lacks the curve");
    needed += part->size - banded;
  }
  for (const auto& [dispersion, tests, first, drifts] : given[2].cast<PlaceTuples>()) {
    require(dispersion < size && drifts >= 0 &&
                (!drifts || (first >= banded && first + drifts <= size)),
            "a stream's unknowns lie outside theta");
    spec.streams.push_back({dispersion, tests, first, drifts});
  }
  require(size == needed && spec.settings.lower.size() == spec.theta.size() &&
              spec.streams.size() == streams && spec.parts.size() == streams &&
              !spec.settings.penalty.groups,
          "a region does not match its unknowns");
  return spec;
}

// `taps` has four for each innovation, which end at the later coefficient of its step.
py::tuple link_regions(const std::vector<py::tuple>& given, const Array& taps,
                       double typical_spread, double delay, double first_count,
                       const DriftCosts& drift_costs, int workers) {
  require(!given.empty() && !drift_costs.empty() && taps.ndim() == 2 && taps.shape(0) > 0 &&
              taps.shape(1) == 4 && typical_spread > 0 && delay > 0 && first_count >= 0 &&
              first_count < 1e9,
          "there must be a region, a stream and a prior");
  std::vector<Penalty::Row> innovations(taps.shape(0));
  for (int j = 0; j < taps.shape(0); ++j)
    for (int a = 0, unused = std::max(2 - j, 0); a < Penalty::Row::size; ++a) {
      innovations[j].index[a] = std::min(j - 2 + unused + a, j + 1);
      if (unused + a < 4) innovations[j].taps[a] = taps.at(j, unused + a);
    }
  std::vector<RegionSpec> specs;
  for (const py::tuple& region : given)
    specs.push_back(to_region(region, taps.shape(0) + 1, drift_costs.size()));
  const Poll poll = make_poll(Py_None);
  Linked fit = released([&] {
    return fit_linked(std::move(specs), innovations, typical_spread, {delay, first_count},
                      drift_costs, workers, poll);
  });
  py::list regions;
  for (const Region& region : fit.regions)
    regions.append(py::make_tuple(
        to_array(region.theta), to_array(region.weights), region.values, region.parameters,
        std::accumulate(region.flexibility.begin(), region.flexibility.end(), 0.0),
        region.converged));
  return py::make_tuple(regions, to_array(fit.gradual), to_array(fit.errors), fit.common.drifts,
                        fit.shared_parameters, fit.rounds);
}

}  // namespace

void bind_pooling(py::module_ m) {
  m.def("streams", &make_streams);
  m.def("link_regions", &link_regions);
  m.def("widened", [](const MeanModel& model, int at, int count) {
    require(at >= model.shape.banded && at <= model.shape.size && count >= 0,
            "the unknowns must go among the dense ones");
    return widened(model, at, count);
  });
  m.def("saturated", [](const MeanModel& model) { return saturated(model); });
}

}  // namespace pyepi::bindings
