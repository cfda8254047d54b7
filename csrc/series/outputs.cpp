#include "series/outputs.hpp"

#include "sampling/nearby.hpp"
#include "sampling/sampler.hpp"
#include "series/assemble.hpp"

namespace pyepi {
namespace {

std::shared_ptr<const MeanModel> means_of(const SeriesOutput& output, Plan plan,
                                          const Findings& found) {
  plan.model.means = output.means;
  if (!output.is_counted) return of_found_unknowns(output.means, plan, found);
  return with_weekdays(with_spline(plan, found), plan, found).means;
}

void rank_draws(const MeanModel& means, const Objective& objective, Settings settings,
                const Covariance& covariance, const Solution& solution, const RankedDraws& out,
                std::size_t fit) {
  const std::size_t rows = means.shape.rows, at = fit * (out.ranks.size() - 1) * rows;
  if (const int d = settings.dispersion; d >= 0)
    settings.lower[d] = settings.upper[d] = solution.theta[d];
  std::vector<double> thetas(out.count * objective.size), moves(thetas), values(out.count * rows);
  sample(objective, settings, covariance, solution.weights, 0,
         {out.count, thetas.data(), moves.data()}, 1, {});
  values_near(means, {solution.theta.data(), out.count, thetas.data(), values.data()}, {});
  for (double& value : values) value = std::log(std::max(value, 1e-300));
  rank_means(values.data(), rows, out.ranks, out.drawn + at);
  changes_near(means, {solution.theta.data(), out.count, moves.data(), values.data()});
  rank_means(values.data(), rows, out.ranks, out.linear + at);
}

}  // namespace

void find_outputs(const Plan& plan, const std::vector<SeriesData>& series,
                  const std::vector<SeriesFit>& fits, const std::vector<SeriesOutput>& outputs,
                  const RankedDraws& draws, double* wanders, int workers, const Poll& poll) {
  const Task task = [&](std::size_t i) {
    const auto& [solution, found] = fits[i];
    auto [model, counted, objective] = assemble(plan, series[i], found);
    Settings& settings = model.settings;
    if (solution.theta.size() != settings.lower.size() ||
        solution.weights.size() != std::size_t(settings.penalty.groups))
      throw std::invalid_argument("a fit does not match its unknowns");
    // A dispersion of zero that was chosen is not an estimate, and has no error.
    if (const int d = settings.dispersion; settings.test_dispersion && solution.theta[d] == 0)
      settings.upper[d] = 0;
    const Covariance covariance(*objective, settings, solution.theta, solution.weights, 0, nullptr);
    wanders[i] = covariance.wander();
    for (const SeriesOutput& output : outputs) {
      const auto means = means_of(output, plan, found);
      const std::size_t at = i * means->shape.rows;
      covariance.propagate(*means, output.value + at, output.variance + at);
      if (draws.count && &output == &outputs[0])
        rank_draws(*means, *objective, settings, covariance, solution, draws, i);
    }
  };
  parallel_for(series.size(), workers, [&] { return task; }, poll);
}

}  // namespace pyepi
