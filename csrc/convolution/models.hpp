// The models of expected counts.
#pragma once

#include "convolution/term.hpp"

namespace pyepi {

// A sum of convolutions: one for the plain model, one for each era, or one for each pair of an age
// at infection and an age at onset.
std::shared_ptr<MeanModel> convolution(Shape shape, std::vector<TermSpec> terms);

// With `count` more unknowns before theta[at], which do nothing.
std::shared_ptr<MeanModel> widened(const MeanModel& model, int at, int count);

// What multiplies each row of a model.
struct Reporting {
  std::vector<double> shares;
  // Empty, or for each row 7 times its schedule plus its weekday. That picks one of the schedule's
  // seven factors, which average one.
  std::vector<int> weekdays;
  int first_weekday;  // theta from here holds, for each schedule, the logs of six over the seventh
  int share;          // theta here holds the log of a share of every row; negative if none
  std::vector<char> exempt;  // for each row, whether it is left as it is
  std::vector<int> ties;     // for each weekday of each schedule, the one whose factor it takes
};

std::shared_ptr<MeanModel> reported(const MeanModel& model, Reporting reporting);

// Each row times exp(theta[first + k] * errors[k][row]), over all k.
std::shared_ptr<MeanModel> perturbed(const MeanModel& model, int first,
                                     std::vector<std::vector<double>> errors);

// Each row is taken as odds, and becomes a proportion.
std::shared_ptr<MeanModel> saturated(const MeanModel& model);

// A row of one model, times a weight, as part of a row of another.
struct Share {
  int target, source;
  double weight;
};

// `rows` weighted sums of the rows of `parts`.
void combine(const Means& parts, const std::vector<Share>& shares, int rows, bool slopes,
             Means& out);

// Each row that is `carried` is added to the next, and is left at zero. The last is not carried.
std::shared_ptr<MeanModel> accumulated(const MeanModel& model, const std::vector<char>& carried);
std::vector<Share> accumulating_shares(const std::vector<char>& carried);

}  // namespace pyepi
