// The likelihood of people's exposure and onset times.
#pragma once

#include "distributions/scaling.hpp"
#include "fitting/objective.hpp"
#include "records/records.hpp"

namespace pyepi {

// A run of `values` for each covariate, with one for each record. Each has an effect on the log of
// the record's time ratio, whose slot follows those of the family.
struct Covariates {
  Scaling scaling;
  std::vector<double> values;
};

// Its replicates resample the people, since nothing says how new ones would be censored; the data
// that a batch swaps are the weights. One distribution for everyone is a single era, and only that
// takes covariates.
std::shared_ptr<Objective> cohort_likelihood(Eras eras, std::vector<Slot> slots, int size,
                                             Records records, double growth, Covariates covariates);

}  // namespace pyepi
