// Goes straight for the end of a profile-likelihood interval, in two or three evaluations where the
// likelihood is well behaved. Each step solves, on the quadratic model at the last point, for the
// extreme of the target on the contour of the likelihood.
#pragma once

#include <optional>

#include "profiles/peak.hpp"
#include "profiles/quantity.hpp"

namespace pyepi {

// The lower (sign -1) or upper (+1) end, where the objective has risen by z^2 / 2. Nothing if the
// steps do not settle.
std::optional<Point> leap(const Peak& peak, Target& target, int sign, double z);

}  // namespace pyepi
