// The models of expected counts.
#pragma once

#include "convolution/term.hpp"

namespace pyepi {

// A sum of convolutions: one for the plain model, one for each era, or one for each pair of an age
// at infection and an age at onset.
std::shared_ptr<MeanModel> convolution(Shape shape, std::vector<TermSpec> terms);

// Multiplies each row by its reported share. With `weekdays` (0 to 6 for each row), it also
// multiplies by seven factors that average one: theta[first_weekday] on holds the logs of the first
// six over the seventh.
std::shared_ptr<MeanModel> reported(const MeanModel& model, std::vector<double> shares,
                                    std::vector<int> weekdays, int first_weekday);

}  // namespace pyepi
