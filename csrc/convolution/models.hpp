// The models of expected counts.
#pragma once

#include <array>

#include "convolution/term.hpp"

namespace pyepi {

// A sum of convolutions: one for the plain model, one for each era, or one for each pair of an age
// at infection and an age at onset.
std::shared_ptr<MeanModel> convolution(Shape shape, std::vector<TermSpec> terms);

// What multiplies each row of a model.
struct Reporting {
  std::vector<double> shares;
  // Empty, or 0 to 6 for each row, which picks one of seven factors that average one.
  std::vector<int> weekdays;
  int first_weekday;         // theta from here holds the logs of the first six over the seventh
  int share;                 // theta here holds the log of a share of every row; negative if none
  std::vector<char> exempt;  // for each row, whether it is left as it is
  std::array<int, 7> ties;   // for each weekday, the one whose factor it takes
};

std::shared_ptr<MeanModel> reported(const MeanModel& model, Reporting reporting);

// Each row that is `carried` is added to the next, and is left at zero. The last is not carried.
std::shared_ptr<MeanModel> accumulated(const MeanModel& model, std::vector<char> carried);

}  // namespace pyepi
