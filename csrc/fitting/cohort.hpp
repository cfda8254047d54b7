// The likelihood of people's exposure and onset times.
#pragma once

#include "distributions/eras.hpp"
#include "fitting/objective.hpp"

namespace pyepi {

// Equal bounds are exact. `onset_latest` and `seen_by` may be infinite.
struct Records {
  int count;
  const double *exposure_earliest, *exposure_latest, *onset_earliest, *onset_latest, *seen_by,
      *weight;
};

// Its replicates resample the people, since nothing says how new ones would be censored; the data
// that a batch swaps are the weights. One distribution for everyone is a single era.
std::shared_ptr<Objective> cohort_likelihood(Eras eras, std::vector<Slot> slots, int size,
                                             Records records, double growth);

}  // namespace pyepi
