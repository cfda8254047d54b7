// The hazards are learnt with several memories. What is followed is a blend of them, whose weights
// are a ridge regression of what came later on what each memory foretold (stacking).
#include "nowcast/drift.hpp"

#include <cmath>

#include "math/banded.hpp"
#include "nowcast/dates.hpp"

namespace pyepi::nowcast {
namespace {

using Vector = std::vector<double>;

constexpr int memories = 4;
constexpr std::array<double, memories> half_lives{64, 16, 4, 1};
using Weights = std::array<double, memories>;
constexpr Weights even{0.25, 0.25, 0.25, 0.25};

constexpr int replayed_dates = 160;
// Delays pool their shifts over this distance in log(delay).
constexpr double pooling = 0.2;
// A memory leaves the next longer one when it has about this many cases to show for it.
constexpr double prior_cases = 10;
constexpr double longest_prior_cases = 3;
// The prior's standard deviation for the weight that moves from a memory to the next.
constexpr double prior_move = 0.6;
constexpr double trials_half_life = 40;
constexpr double prior_log_odds = 1;  // that the blend is better than the longest memory

// Mantel and Haenszel's odds ratio to the usual pattern at each date, with older dates and further
// delays discounted.
Shifts remember(const Reports& reports, const Pattern& pattern, Dispersion dispersion,
                const Vector& credible, double half_life, const Shifts* longer) {
  const int width = reports.width;
  const int first = std::max(reports.present - replayed_dates, reports.first_date());
  Shifts shifts{first, Grid(reports.present + 1 - first, width)};
  Vector near(width);
  for (int delay = 2; delay < width; ++delay) near[delay] = std::pow(1 - 1.0 / delay, 1 / pooling);
  Grid sums(2, width), pooled(2, width);
  for (int date = reports.first_date(); date <= reports.present; ++date) {
    const double kept = std::exp2(-credible[date] / half_life);
    for (int delay = 0; delay < width; ++delay) sums[0][delay] *= kept, sums[1][delay] *= kept;
    reports.each_cell(date, [&](int row, int delay) {
      const auto [above, below] = odds_terms(reports, pattern, dispersion, row, delay);
      sums[0][delay] += credible[date] * above, sums[1][delay] += credible[date] * below;
    });
    if (date < first) continue;
    for (int side = 0; side < 2; ++side) {
      double carried = 0;
      for (int delay = 1; delay < width; ++delay)
        pooled[side][delay] = carried = carried * near[delay] + sums[side][delay];
      carried = 0;
      for (int delay = width - 1; delay > 0; --delay) {
        pooled[side][delay] += carried;
        carried = (carried + sums[side][delay]) * near[delay];
      }
    }
    for (int delay = 1; delay < width; ++delay) {
      const double root = longer ? std::exp(longer->at(date)[delay] / 2) : 1;
      const double prior = longer ? prior_cases : longest_prior_cases;
      shifts.logs[date - first][delay] =
          std::log((pooled[0][delay] + prior * root) / (pooled[1][delay] + prior / root));
    }
  }
  return shifts;
}

std::vector<Shifts> remember_all(const Reports& reports, const Pattern& pattern,
                                 Dispersion dispersion) {
  const Vector credible = credibilities(reports, pattern, dispersion);
  std::vector<Shifts> all;
  for (const double half_life : half_lives)
    all.push_back(remember(reports, pattern, dispersion, credible, half_life,
                           all.empty() ? nullptr : &all.back()));
  return all;
}

Shifts blend(const Reports& reports, const std::vector<Shifts>& all, const Weights& weights) {
  const int first = all[0].first, dates = reports.present + 1 - first;
  Shifts shifts{first, Grid(dates, reports.width)};
  for (int k = 0; k < memories; ++k)
    for (int date = 0; date < dates; ++date)
      for (int delay = 1; delay < reports.width; ++delay)
        shifts.logs[date][delay] += weights[k] * all[k].logs[date][delay];
  return shifts;
}

// That of each cell about the hazard of the date before, or without `shifts` the usual one.
Dispersion dispersion_of(const Reports& reports, const Pattern& pattern, const Shifts* shifts) {
  std::vector<Residual> residuals;
  const int first = std::max(reports.present - replayed_dates, reports.first_date());
  for (int date = first + 1; date <= reports.present; ++date)
    reports.each_cell(date, [&](int row, int delay) {
      const double ratio = shifts ? std::exp(shifts->at(date - 1)[delay]) : 1;
      add_residual(reports, row, delay, shifted(pattern.hazard[row % week][delay], ratio),
                   residuals);
    });
  return fit_dispersion(residuals);
}

struct Stack {
  Weights weights;
  double probability;
};

// `foretold` has a row for each memory. The rival of the blend is the longest memory alone.
Stack stack(const Reports& reports, const Pattern& pattern, const std::vector<Trial>& trials,
            const std::vector<Vector>& foretold, const Errors& errors) {
  constexpr int moves = memories - 1;
  constexpr double freedom = 5;
  const Vector matters = importance(pattern, reports.width);
  Stack found{even, 0};
  std::array<double, moves> moved{};
  for (int round = 0; round < 3; ++round) {
    Banded information;
    information.reset(moves);
    std::array<double, moves> score{};
    double gain = 0;
    for (std::size_t i = 0; i < trials.size(); ++i) {
      const Trial& trial = trials[i];
      const double variance = errors.variance[trial.age] + 1 / trial.information;
      const double weight =
          trial.settled * matters[trial.age] * reports.weight(trial.date, trials_half_life);
      const double steady = trial.log_odds - foretold[0][i];
      double error = trial.log_odds, step[moves];
      for (int k = 0; k < memories; ++k) error -= found.weights[k] * foretold[k][i];
      const double spread = freedom * variance + error * error;
      gain +=
          weight * (freedom + 1) / 2 * std::log((freedom * variance + steady * steady) / spread);
      for (int k = 0; k < moves; ++k) {
        step[k] = foretold[k + 1][i] - foretold[k][i];
        const double pull = weight * (freedom + 1) / spread * step[k];
        score[k] += pull * error;
        for (int j = 0; j <= k; ++j) information.at(k, j) += pull * step[j];
      }
    }
    for (int k = 0; k < moves; ++k) {
      information.at(k, k) += 1 / (prior_move * prior_move),
          score[k] -= moved[k] / (prior_move * prior_move);
      gain -= moved[k] * moved[k] / (2 * prior_move * prior_move);
    }
    found.probability = 1 / (1 + std::exp(-gain - prior_log_odds));
    if (round == 2 || !information.factor()) break;
    information.solve(score.data());
    for (int k = 0; k < moves; ++k)
      moved[k] += score[k], found.weights[k] -= score[k], found.weights[k + 1] += score[k];
  }
  return found;
}

}  // namespace

Drift follow_drift(const Reports& reports, const Pattern& pattern) {
  const Dispersion rough = dispersion_of(reports, pattern, nullptr);
  Shifts shifts = blend(reports, remember_all(reports, pattern, rough), even);
  const Dispersion dispersion = dispersion_of(reports, pattern, &shifts);
  const std::vector<Shifts> all = remember_all(reports, pattern, dispersion);
  shifts = blend(reports, all, even);
  const std::vector<Trial> trials = find_trials(reports, pattern, shifts, dispersion.scale);
  const auto errors_of = [&](const Shifts& tried) {
    return size_errors(reports, pattern, trials, foretell(reports, pattern, tried, trials));
  };
  std::vector<Vector> foretold;
  for (const Shifts& tried : all) foretold.push_back(foretell(reports, pattern, tried, trials));
  auto [weights, probability] = stack(reports, pattern, trials, foretold, errors_of(shifts));
  for (double& weight : weights) weight *= probability;
  shifts = blend(reports, all, weights);
  return {shifts, probability, dispersion, errors_of(shifts)};
}

void borrow_drift(const Reports& reports, const Pattern& pattern, const Vector& whole,
                  Drift& drift) {
  Vector cases(reports.width);
  for (int date = drift.shifts.first; date <= reports.present; ++date) {
    const double weight = reports.weight(date, half_lives[2]);
    reports.each_cell(date, [&](int row, int delay) {
      const auto [above, below] = odds_terms(reports, pattern, drift.dispersion, row, delay);
      cases[delay] += weight * (above + below) / 2;
    });
  }
  double* present = drift.shifts.logs[reports.present - drift.shifts.first];
  for (int delay = 1; delay < reports.width; ++delay)
    present[delay] += (whole[delay] - present[delay]) * prior_cases / (prior_cases + cases[delay]);
}

}  // namespace pyepi::nowcast
