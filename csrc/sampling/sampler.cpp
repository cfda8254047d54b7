#include "sampling/sampler.hpp"

#include <optional>

#include "fitting/batch.hpp"
#include "fitting/scoring.hpp"
#include "sampling/surrogate.hpp"

namespace pyepi {
namespace {

// The search for a draw stops when its next step is this many squared standard errors long, or
// after so many steps, which bounds the work where a likelihood has no peak.
constexpr double tolerance = 0.1;
constexpr int most_iterations = 25;
// A surrogate stands for the model if on average they differ by less than this in the
// log-likelihood of the first group of draws. A draw itself lies half a unit down in each unknown.
constexpr double faithful = 2;

// One randomised problem.
struct Noisy {
  std::vector<double> data;
  Penalty penalty;
  bool usable;
};

// Makes draws a group at a time, with its own workspace.
class Worker {
 public:
  Worker(const Objective& source, const Settings& settings, const Covariance& covariance,
         const std::vector<double>& weights, const std::optional<Surrogate>& surrogate)
      : objective_(source.clone()),
        original_(settings.penalty),
        settings_(settings),
        covariance_(covariance),
        weights_(weights),
        surrogate_(surrogate),
        noisy_(group, {std::vector<double>(source.data_size()), settings.penalty, false}),
        thetas_(group),
        moves_(group) {}

  // Leaves each draw of the group at the surrogate's optimum, or else at a start for `optimise`.
  void begin(std::uint64_t seed, std::size_t first) {
    for (int k = 0; k < group; ++k) randomise(k, Random(seed, first + k));
    if (!surrogate_) return;
    for (int k = 0; k < group; ++k)
      surrogate_->pose(k, noisy_[k].data.data(), noisy_[k].penalty, thetas_[k].data());
    surrogate_->solve(tolerance, 2 * most_iterations);
    for (int k = 0; k < group; ++k) {
      surrogate_->read(k, thetas_[k].data());
      confine(thetas_[k]);
    }
  }

  // After `begin`: whether the surrogate's optima fit the model's own likelihood as well.
  bool surrogate_is_faithful() {
    double error = 0;
    for (int k = 0; k < group; ++k) {
      std::vector<double> centre = covariance_.theta();
      objective_->load(noisy_[k].data.data());
      error += std::abs(likelihood(thetas_[k]) - likelihood(centre) - surrogate_->rise(k));
    }
    return error < faithful * group;
  }

  void optimise(int k) {
    if (!noisy_[k].usable) return;
    const int size = objective_->size;
    std::vector<double>& theta = thetas_[k];
    std::vector<double> centre = covariance_.theta();
    for (int j = size - covariance_.external_count(); j < size; ++j)
      settings_.lower[j] = settings_.upper[j] = centre[j] = theta[j];
    // A search cannot leave a point where a rate of zero gives a count no chance at all.
    for (int j = 0; j < size; ++j) {
      const double room = std::min(
          {std::sqrt(covariance_.variance(j)), settings_.upper[j] - settings_.lower[j], 1.0});
      for (double* start : {&theta[j], &centre[j]})
        if (*start == settings_.lower[j] && room > 0) *start += room / 100;
    }
    settings_.penalty = noisy_[k].penalty;
    objective_->load(noisy_[k].data.data());
    if (!(penalised(theta) <= penalised(centre))) theta = centre;
    scoring_.run(*objective_, settings_, weights_.data(), theta, tolerance * std::sqrt(size));
  }

  void write(int k, double* optimised, double* linear) const {
    std::copy(thetas_[k].begin(), thetas_[k].end(), optimised);
    std::copy(moves_[k].begin(), moves_[k].end(), linear);
  }

 private:
  void randomise(int k, Random random) {
    Noisy& noisy = noisy_[k];
    std::vector<double>& move = moves_[k];
    move.assign(objective_->size, 0.0);
    noisy.usable = objective_->perturb(random, noisy.data.data(), move.data());
    if (noisy.usable) {
      noisy.penalty.perturb(original_, weights_.data(), random, move.data());
      covariance_.respond(move.data(), random);
    } else {
      covariance_.draw(random, move.data());
    }
    thetas_[k] = covariance_.theta();
    for (std::size_t j = 0; j < move.size(); ++j) thetas_[k][j] += move[j];
    confine(thetas_[k]);
  }

  void confine(std::vector<double>& theta) const {
    for (int j = 0; j < objective_->size - covariance_.external_count(); ++j)
      theta[j] = std::clamp(theta[j], settings_.lower[j], settings_.upper[j]);
  }

  double likelihood(std::vector<double>& theta) {
    objective_->evaluate(theta.data(), local_, false, Settle::nothing);
    return local_.value;
  }

  double penalised(std::vector<double>& theta) {
    return likelihood(theta) + settings_.penalty.value(theta.data(), weights_.data());
  }

  std::unique_ptr<Objective> objective_;
  const Penalty& original_;
  Settings settings_;
  const Covariance& covariance_;
  const std::vector<double>& weights_;
  std::optional<Surrogate> surrogate_;
  std::vector<Noisy> noisy_;
  std::vector<std::vector<double>> thetas_, moves_;
  Scoring scoring_;
  Local local_;
};

}  // namespace

void sample(const Objective& objective, const Settings& given, const Covariance& covariance,
            const std::vector<double>& fitted_weights, std::uint64_t seed, const Sample& out,
            int workers, const Poll& poll) {
  const std::vector<double>& theta = covariance.theta();
  const std::vector<double>& weights = covariance.weights();
  const auto source = anchored(objective, theta.data());
  Settings settings = given;
  settings.most_iterations = most_iterations;
  settings.last_step = 0.5;
  // Each row pulls at the estimate as hard under these weights as it did in the fit.
  for (Penalty::Row& row : settings.penalty.rows)
    row.centre += row.apply(theta.data()) *
                  (1 - row.weight(fitted_weights.data()) / row.weight(weights.data()));

  std::optional<Surrogate> surrogate;
  bool refine = true;
  if (const Linearised counts = source->linearised();
      counts.means && Surrogate::suits(*counts.means, settings)) {
    surrogate.emplace(counts, settings, theta, weights);
    Worker trial(*source, settings, covariance, weights, surrogate);
    trial.begin(seed, 0);
    refine = !trial.surrogate_is_faithful();
  }
  const auto make_task = [&]() -> Task {
    const auto worker = std::make_shared<Worker>(*source, settings, covariance, weights, surrogate);
    return [&, worker](std::size_t item) {
      worker->begin(seed, item * group);
      for (int k = 0; k < group && item * group + k < out.count; ++k) {
        const std::size_t at = (item * group + k) * theta.size();
        if (refine) worker->optimise(k);
        worker->write(k, out.optimised + at, out.linear + at);
      }
    };
  };
  parallel_for((out.count + group - 1) / group, workers, make_task, poll);
}

}  // namespace pyepi
