#include "sampling/bands.hpp"

#include "sampling/nearby.hpp"
#include "sampling/sampler.hpp"

namespace pyepi {

void find_bands(const Objective& prototype, const Settings& given, const MeanModel& series,
                const Fitted& fits, const Bands& out, int workers, const Poll& poll) {
  const std::size_t size = prototype.size, groups = given.penalty.groups, rows = series.shape.rows;
  const auto make_task = [&]() -> Task {
    return [&, objective = std::shared_ptr<Objective>(prototype.clone()), settings = given,
            thetas = std::vector<double>(out.draws * size),
            moves = std::vector<double>(out.draws * size)](std::size_t i) mutable {
      const double* theta = fits.thetas + i * size;
      const std::vector<double> weights(fits.weights + i * groups, fits.weights + (i + 1) * groups);
      objective->load(fits.data + i * objective->data_size());
      const int d = fits.dispersion;
      if (d >= 0) {
        settings.lower[d] = given.lower[d];
        settings.upper[d] = fits.chooses_poisson && theta[d] == 0 ? 0 : given.upper[d];
      }
      const Covariance covariance(*objective, settings, {theta, theta + size}, weights, 0, nullptr);
      covariance.propagate(series, out.value + i * rows, out.variance + i * rows);
      if (!out.draws) return;
      if (d >= 0) settings.lower[d] = settings.upper[d] = theta[d];
      sample(*objective, settings, covariance, weights, 0, {out.draws, thetas.data(), moves.data()},
             1, {});
      const std::size_t at = i * out.draws * rows;
      values_near(series, {theta, out.draws, thetas.data(), out.drawn + at}, {});
      changes_near(series, {theta, out.draws, moves.data(), out.linear + at});
    };
  };
  parallel_for(fits.count, workers, make_task, poll);
}

}  // namespace pyepi
