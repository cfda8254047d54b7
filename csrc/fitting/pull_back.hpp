#pragma once

#include "fitting/objective.hpp"

namespace pyepi {

// With J the Jacobian of the means, sets the gradient to J' score and the information to
// J' diag(weight) J. Both arrays are padded to whole vectors.
void pull_back(const Means& means, const double* score, const double* weight,
               std::vector<double>& workspace, Local& out);

}  // namespace pyepi
