// What the bands of a series need, for each of many fits of one model.
#pragma once

#include "fitting/objective.hpp"
#include "fitting/settings.hpp"
#include "parallel/parallel.hpp"

namespace pyepi {

// The caller's arrays, with a row for each fit.
struct Fitted {
  std::size_t count;
  const double *thetas, *weights, *data;
  int dispersion;        // its index in theta, or negative
  bool chooses_poisson;  // a dispersion of zero is then not an estimate, and has no error
};

// `value` and `variance` are fits by rows of the series. `drawn` has the series at each draw, and
// `linear` its first-order change under the same noise; they are fits by draws by rows.
struct Bands {
  std::size_t draws;
  double *value, *variance, *drawn, *linear;
};

// Each fit gets what it would alone, with the seed 0.
void find_bands(const Objective& objective, const Settings& settings, const MeanModel& series,
                const Fitted& fits, const Bands& out, int workers, const Poll& poll);

}  // namespace pyepi
