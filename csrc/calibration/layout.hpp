// How a compartmental model's initial states and parameters follow from theta.
#pragma once

#include "convolution/means.hpp"
#include "ode/program.hpp"

namespace pyepi::calibration {

// The inputs are the states and then the parameters, as a program orders them. Within a segment of
// time each is constant: a known part, plus a weighted sum of the slots' values.
struct Layout {
  struct Part {
    int input, slot;
    double weight;
  };
  struct Segment {
    double end;
    std::vector<double> known;
    std::vector<Part> parts;
  };

  double start;
  std::vector<Slot> slots;
  std::vector<Segment> segments;

  void read(const double* theta, std::size_t segment, std::vector<double>& inputs) const {
    inputs = segments[segment].known;
    for (const auto& [input, slot, weight] : segments[segment].parts)
      inputs[input] += weight * slots[slot].get(theta);
  }
};

}  // namespace pyepi::calibration
