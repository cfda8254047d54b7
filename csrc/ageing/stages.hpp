// What follows from a surface of infections as people age through the CD4 stages.
#pragma once

#include "ageing/surface.hpp"
#include "convolution/staged.hpp"

namespace pyepi {

// What a StagedSpec lacks for ages. Its cells are those of the surface, its curve is unused, and
// the diagnosed are not followed to AIDS.
struct AgeEffects {
  std::vector<int> groups;     // of each row, by age at the time; negative for all together
  SparseDesign log_diagnosis;  // added to every stage's log rate
  std::vector<double> paces;   // for each cell and cohort, a factor on the rates of progression
  // For each kind of the people at the start, the share who are 0, 1, ... cohorts older than those
  // infected in the first cell.
  std::vector<double> lags;
};

std::shared_ptr<MeanModel> aged_stages(std::shared_ptr<const Surface> surface, StagedSpec spec,
                                       int rates, AgeEffects effects);

}  // namespace pyepi
