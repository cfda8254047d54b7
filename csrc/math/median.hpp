#pragma once

#include <algorithm>
#include <vector>

namespace pyepi {

// The median of chi-square on one degree of freedom.
constexpr double median_square = 0.455;

// Reorders `values`, which are not empty.
inline double median(std::vector<double>& values) {
  const auto middle = values.begin() + values.size() / 2;
  std::nth_element(values.begin(), middle, values.end());
  return values.size() % 2 ? *middle : (*middle + *std::max_element(values.begin(), middle)) / 2;
}

}  // namespace pyepi
