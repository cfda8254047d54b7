// The basic reproduction number as a function of theta.
#pragma once

#include "calibration/layout.hpp"
#include "profiles/quantity.hpp"

namespace pyepi::calibration {

// A flow's ends, as places among the infected compartments, or negative outside them.
struct Route {
  int source, target;
  bool infects;
};

// The spectral radius of the next-generation matrix at the layout's start, in the initial
// population less its `infected` states. `rates` gives a flow for each of `routes`.
std::shared_ptr<Quantity> reproduction_number(int size, ode::Program rates, Layout layout,
                                              std::vector<int> infected, std::vector<Route> routes);

}  // namespace pyepi::calibration
