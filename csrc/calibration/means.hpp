// The expected counts of a compartmental model, with their exact derivatives.
#pragma once

#include "calibration/layout.hpp"

namespace pyepi::calibration {

// A series is a weighted sum of the program's outputs: of states, at the end of each interval, or
// of flows, over each interval. `share` multiplies it.
struct Series {
  std::vector<std::pair<int, double>> outputs;
  Slot share;
};

struct Spec {
  ode::Program program;
  Layout layout;
  std::vector<Series> series;
  std::vector<double> edges;  // none is before the layout's start or after its end
  double tolerance;           // relative

  int intervals() const { return static_cast<int>(edges.size()) - 1; }
};

// One series after another. They are NaN where the model cannot be solved.
std::shared_ptr<MeanModel> compartment_means(int size, Spec spec);

}  // namespace pyepi::calibration
