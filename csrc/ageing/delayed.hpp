// What follows from a surface of infections after a delay.
#pragma once

#include "ageing/surface.hpp"

namespace pyepi {

// The rows run over the age groups, and then over the last `intervals` of the cells.
struct DelayedSpec {
  int intervals;
  // The share of a cell's infections that shows in each of those, with rows by age at infection
  // (or one for all ages), cell and interval. Its unknowns are theta[indices]. Without it, the
  // means are the infections themselves.
  std::shared_ptr<const MeanModel> response;
  std::vector<int> indices;
  bool ages;       // whether people count under their age then, and not their age at infection
  int only_group;  // unless negative, those infected at other ages are left out
};

std::shared_ptr<MeanModel> delayed(std::shared_ptr<const Surface> surface, DelayedSpec spec);

}  // namespace pyepi
