#pragma once

#include "bindings/common.hpp"
#include "forecasting/trend.hpp"

namespace pyepi::bindings {
namespace {

// For each row of `dynamics`: the log chance of each count, the covariance of the last level and
// growth, and for each step ahead the level, its variance and the share of the growth that lasted.
py::tuple filter_trends(const Array& counts, const ArrayOf<int>& accumulated, const Array& exposure,
                        const Array& dynamics, double first_growth_variance, int steps) {
  const py::ssize_t size = counts.size(), rows = dynamics.size() / 5;
  require(size < (1 << 26) && accumulated.size() == size && exposure.size() == size,
          "each interval needs a count, a flag and an exposure");
  require(dynamics.size() == 5 * rows && steps >= 0, "dynamics come in fives");
  const TrendCounts series{static_cast<int>(size), counts.data(), accumulated.data(),
                           exposure.data()};
  Array chances({rows, size}), covariances({rows, py::ssize_t{3}});
  Array ahead({rows, py::ssize_t{steps}, py::ssize_t{3}});
  double *chance = chances.mutable_data(), *covariance = covariances.mutable_data();
  double* step = ahead.mutable_data();
  released([&] {
    for (py::ssize_t row = 0; row < rows; ++row) {
      const double* given = dynamics.data() + 5 * row;
      const Dynamics own{given[0], given[1], given[2], given[3], given[4]};
      Trend trend = filter_trend(series, own, first_growth_variance, chance + row * size);
      for (const double part : {trend.level_variance, trend.covariance, trend.growth_variance})
        *covariance++ = part;
      for (int k = 0; k < steps; ++k) {
        const double lasting = trend.advance(own);
        for (const double part : {trend.level, trend.level_variance, lasting}) *step++ = part;
      }
    }
  });
  return py::make_tuple(chances, covariances, ahead);
}

}  // namespace

void bind_forecasting(py::module_ m) { m.def("filter_trends", &filter_trends); }

}  // namespace pyepi::bindings
