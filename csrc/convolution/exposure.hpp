// Infections that all fall within one window of time, whose place may be unknown.
#pragma once

#include "convolution/term.hpp"

namespace pyepi {

struct ExposureWindow {
  std::vector<double> edges, rough;  // as Geometry takes them
  Slot start, length;
};

// Each term's curve is flat, and its level is the log of the number infected. Its cuts cover
// wherever the window may lie.
std::shared_ptr<MeanModel> exposure(Shape shape, std::vector<TermSpec> terms,
                                    ExposureWindow window);

}  // namespace pyepi
