// Holds a function of the unknowns at a value while the rest are fitted.
#pragma once

#include "fitting/objective.hpp"
#include "fitting/settings.hpp"
#include "profiles/quantity.hpp"

namespace pyepi {

// `objective`, with `target` held at `aim`; `spread` is a small change in it. `target` and
// `settings` outlive the result, which is for one thread.
//
// Before each evaluation theta is moved onto the constraint, and a stiff pseudo-observation keeps
// the next step along it. Either alone would crawl where the constraint curves.
std::shared_ptr<Objective> constrained(const Objective& objective, Target& target, double aim,
                                       double spread, const Settings& settings);

}  // namespace pyepi
