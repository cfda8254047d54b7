// A model's means at many points about one centre, whose quadrature serves for them all.
#pragma once

#include "convolution/means.hpp"
#include "parallel/parallel.hpp"

namespace pyepi {

// The caller's arrays: `count` rows of unknowns in, and as many rows of means out.
struct Nearby {
  const double* centre;
  std::size_t count;
  const double* rows;
  double* out;
};

// The rows are values of theta.
void values_near(const MeanModel& model, const Nearby& nearby, const Poll& poll);
// The rows are moves from the centre, and the results their effects to first order.
void changes_near(const MeanModel& model, const Nearby& nearby);

// `values` has `ranks.back()` rows. Each column is sorted, and `out` gets a row for its mean
// between each of `ranks` and the next.
void rank_means(const double* values, std::size_t columns, const std::vector<int>& ranks,
                double* out);

}  // namespace pyepi
