#pragma once

#include "bindings/slots.hpp"
#include "calibration/means.hpp"
#include "calibration/reproduction.hpp"

namespace pyepi::bindings {
namespace {

using calibration::Layout;

// `table` is members by segments by inputs. Its first member has every slot at zero, and each other
// has one slot at one.
Layout make_layout(double start, const Array& ends, const SlotTuples& slots, const Array& table) {
  Layout layout{start, to_slots(slots), {}};
  const auto times = to_increasing(ends, 1);
  require(table.ndim() == 3 && std::size_t(table.shape(0)) == 1 + slots.size() &&
              table.shape(1) == ends.size() && table.shape(2) > 0 && times[0] >= start,
          "the inputs do not match the segments");
  const int inputs = static_cast<int>(table.shape(2));
  for (py::ssize_t s = 0; s < ends.size(); ++s) {
    const double* known = table.data(0, s);
    layout.segments.push_back({times[s], {known, known + inputs}, {}});
    for (int slot = 0; std::size_t(slot) < slots.size(); ++slot)
      for (int j = 0; j < inputs; ++j)
        if (const double weight = table.data(1 + slot, s)[j] - known[j]; weight != 0)
          layout.segments.back().parts.push_back({j, slot, weight});
  }
  return layout;
}

void require_match(const ode::Program& program, const Layout& layout, int size) {
  require(program.states > 0 &&
              layout.segments[0].known.size() == std::size_t(program.states + program.parameters),
          "the inputs do not match the program");
  require_dense(layout.slots, to_shape({1, size, 0}));
  for (const Slot& slot : layout.slots) require(slot.free(), "a layout's slots must be unknown");
}

std::shared_ptr<MeanModel> make_compartment_means(
    int size, const ode::Program& program, const Layout& layout,
    const std::vector<std::vector<std::pair<int, double>>>& sums, const SlotTuples& given,
    const Array& edges, double tolerance) {
  require_match(program, layout, size);
  calibration::Spec spec{program, layout, {}, to_increasing(edges, 2), tolerance};
  const auto shares = to_slots(given);
  require(sums.size() == shares.size() && sums.size() < 1000 && edges.size() < (1 << 21) &&
              program.outputs >= program.states && tolerance > 0,
          "each series needs its share");
  require_dense(shares, to_shape({static_cast<int>(sums.size()) * spec.intervals(), size, 0}));
  require(spec.edges[0] >= layout.start && spec.edges.back() <= layout.segments.back().end &&
              std::isfinite(spec.edges.back() - layout.start),
          "the segments must span the edges");
  for (std::size_t s = 0; s < sums.size(); ++s) {
    require(!sums[s].empty(), "a series needs an output");
    for (const auto& output : sums[s])
      require(output.first >= 0 && output.first < program.outputs,
              "an output is not the program's");
    spec.series.push_back({sums[s], shares[s]});
  }
  return calibration::compartment_means(size, std::move(spec));
}

std::shared_ptr<Quantity> make_reproduction_number(
    int size, const ode::Program& rates, const Layout& layout, std::vector<int> infected,
    const std::vector<std::tuple<int, int, bool>>& given) {
  require_match(rates, layout, size);
  const int count = static_cast<int>(infected.size());
  require(count > 0 && given.size() == std::size_t(rates.outputs), "each flow needs its route");
  for (const int state : infected)
    require(state >= 0 && state < rates.states, "an infected compartment is not a state");
  std::vector<calibration::Route> routes;
  for (const auto& [source, target, infects] : given) {
    require(source < count && target < count, "a route lies outside the infected");
    routes.push_back({source, target, infects});
  }
  return calibration::reproduction_number(size, rates, layout, std::move(infected),
                                          std::move(routes));
}

}  // namespace

void bind_calibration(py::module_ m) {
  py::class_<Layout>(m, "Layout").def(py::init(&make_layout));
  m.def("compartment_means", &make_compartment_means);
  m.def("reproduction_number", &make_reproduction_number);
}

}  // namespace pyepi::bindings
