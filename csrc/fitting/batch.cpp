#include "fitting/batch.hpp"

namespace pyepi {

void Solutions::record(std::size_t row, const Solution& solution) const {
  std::copy(solution.theta.begin(), solution.theta.end(), theta + row * solution.theta.size());
  std::copy(solution.weights.begin(), solution.weights.end(),
            weights + row * solution.weights.size());
  value[row] = solution.value;
  parameters[row] = solution.parameters;
  iterations[row] = solution.iterations;
  converged[row] = solution.converged;
  accurate[row] = solution.accurate;
}

std::unique_ptr<Objective> anchored(const Objective& objective, const double* theta) {
  auto copy = objective.clone();
  copy->refine(theta);
  copy->anchor(theta);
  return copy;
}

void bootstrap(const Objective& objective, const Settings& settings, const Starts& start,
               std::uint64_t seed, int varied, const double* values, const Batch& batch) {
  const auto source = anchored(objective, start.points.data());
  const bool accurate = source->clone()->refine(start.points.data()) == Accuracy::accurate;
  // The replicates' truth is the fitted curve, so that is what their penalties observe with noise.
  Penalty centred = settings.penalty;
  for (Penalty::Row& row : centred.rows) row.centre += row.apply(start.points.data());
  std::vector<double> weights = start.weights, theta = start.points;
  if (!settings.penalty.splines.empty()) {
    Local local;
    source->clone()->evaluate(theta.data(), local, true, Settle::nothing);
    if (std::isfinite(local.value)) weights = interval_weights(settings, local, weights);
  }
  const auto make_task = [&]() -> Task {
    const auto fitter = std::make_shared<Fitter>(*source, settings);
    if (accurate) fitter->trust(start.points);
    return [&, fitter, data = std::vector<double>(source->data_size())](std::size_t i) mutable {
      Random random(seed, i);
      source->draw(random, data.data());
      if (!centred.rows.empty()) {
        std::vector<double> force(source->size);
        fitter->penalty().perturb(centred, weights.data(), random, force.data());
      }
      for (int j = 0; j < varied; ++j)
        fitter->hold(source->size - varied + j, values[i * varied + j]);
      batch.out.record(i, fitter->fit(start, data.data()));
    };
  };
  parallel_for(batch.count, batch.workers, make_task, batch.poll);
}

std::vector<double> replicate(const Objective& objective, const double* theta, std::uint64_t seed,
                              std::size_t index) {
  std::vector<double> data(objective.data_size());
  Random random(seed, index);
  anchored(objective, theta)->draw(random, data.data());
  return data;
}

}  // namespace pyepi
