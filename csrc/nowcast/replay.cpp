#include "nowcast/replay.hpp"

#include <cmath>
#include <numeric>

namespace pyepi::nowcast {
namespace {

using Vector = std::vector<double>;

// A trial counts by how much of its remainder has come, and not at all below this.
constexpr double least_settled = 0.02;
// Ages pool their errors over this distance in log(1 + age).
constexpr double pooling = 0.5;
// The prior of an error's standard deviation is lognormal, and wide.
constexpr double typical_error = 0.12;
constexpr double prior_width = 1.5;
constexpr double freedom = 5;  // of the errors' t distribution
constexpr int sizes = 16;
constexpr double least_size = 0.004, most_size = 2;

// For one date: the factor by which a row's count will grow after each delay.
class Growth {
 public:
  Growth(const Pattern& pattern, int width)
      : width_(width),
        days_(pattern.by_weekday ? week : 1),
        odds_(days_, width),
        after_(days_, width, 1),
        ratios_(width) {
    for (int day = 0; day < days_; ++day)
      for (int delay = 1; delay < width; ++delay)
        odds_[day][delay] = pattern.hazard[day][delay] / (1 - pattern.hazard[day][delay]);
  }

  void set(const double* log_shifts) {
    for (int delay = 1; delay < width_; ++delay) ratios_[delay] = std::exp(log_shifts[delay]);
    for (int day = 0; day < days_; ++day)
      for (int delay = width_ - 1; delay > 0; --delay)
        after_[day][delay - 1] =
            std::min(after_[day][delay] * (1 + ratios_[delay] * odds_[day][delay]), 1e100);
  }

  double odds(int row, int from, int to) const {
    return std::max(after_[row % days_][from] / after_[row % days_][to] - 1, 1e-12);
  }

 private:
  int width_, days_;
  Grid odds_, after_;
  Vector ratios_;
};

// An empirical logit that leans towards the expected `odds`, so that it is finite and a row that
// expects nothing and gets nothing has no error. Its square error times its information is the
// binomial deviance.
void observe(Trial& trial, double odds) {
  const double cases = trial.before + trial.since;
  const double later = cases * odds / (1 + odds), sooner = cases / (1 + odds);
  const auto padded = [&](double count, double mean) {
    return count + 0.5 * mean / cases + 0.25 * std::min(mean, 1.0);
  };
  const auto half_deviance = [](double count, double mean) {
    return count > 0 ? count * std::log(count / mean) : 0;
  };
  trial.log_odds = std::log(padded(trial.since, later) / padded(trial.before, sooner));
  const double error = trial.log_odds - std::log(odds);
  const double deviance =
      2 * (half_deviance(trial.since, later) + half_deviance(trial.before, sooner));
  const double information =
      std::abs(error) > 0.3 ? deviance / (error * error) : later * sooner / cases;
  trial.information = std::clamp(information, 1e-12, std::max(cases / 4, 1e-12));
}

double size_at(int k) { return least_size * std::pow(most_size / least_size, k / (sizes - 1.0)); }

// The square of each age's posterior mean, from the log-likelihood of each size at each age.
Vector pooled_variances(const Grid& likelihoods, int width) {
  Vector variances(width), logs(width);
  for (int age = 0; age < width; ++age) logs[age] = std::log1p(age);
  // An exponential kernel is two recursions. The last column smooths ones, to scale the others.
  Grid rising(width, sizes + 1), falling(width, sizes + 1);
  const auto term = [&](int age, int k) { return k < sizes ? likelihoods[age][k] : 1.0; };
  for (int age = 1, back = width - 2; age < width; ++age, --back) {
    const double up = std::exp((logs[age - 1] - logs[age]) / pooling);
    const double down = std::exp((logs[back] - logs[back + 1]) / pooling);
    for (int k = 0; k <= sizes; ++k) {
      rising[age][k] = up * (rising[age - 1][k] + term(age - 1, k));
      falling[back][k] = down * (falling[back + 1][k] + term(back + 1, k));
    }
  }
  for (int age = 0; age < width; ++age) {
    const auto smoothed = [&](int k) { return rising[age][k] + term(age, k) + falling[age][k]; };
    double posterior[sizes], total = 0, mean = 0;
    for (int k = 0; k < sizes; ++k) {
      const double distance = std::log(size_at(k) / typical_error) / prior_width;
      posterior[k] = smoothed(k) / smoothed(sizes) - distance * distance / 2;
    }
    const double top = *std::max_element(posterior, posterior + sizes);
    for (int k = 0; k < sizes; ++k) {
      const double weight = std::exp(posterior[k] - top);
      total += weight, mean += weight * size_at(k);
    }
    variances[age] = std::pow(mean / total, 2);
  }
  return variances;
}

// From the products of the errors of rows that are close in age at one date.
double shared_part(const std::vector<Trial>& trials, const Vector& errors, const Vector& weights,
                   const Vector& variances, const Vector& matters) {
  constexpr int reach = 4;
  const int count = static_cast<int>(trials.size());
  Vector scores(count), signal(count);
  for (int i = 0; i < count; ++i) {
    const double beyond = variances[trials[i].age], whole = beyond + 1 / trials[i].information;
    scores[i] = errors[i] / std::sqrt(whole), signal[i] = std::sqrt(beyond / whole * weights[i]);
  }
  double products = 0.25, squares = 0.5;  // a prior of a half
  double lasting[reach + 1];
  for (int lag = 0; lag <= reach; ++lag) lasting[lag] = std::pow(persistence, lag);
  for (int i = 0; i < count; ++i)
    for (int j = i + 1; j < count && trials[j].date == trials[i].date; ++j) {
      const int lag = trials[j].age - trials[i].age;
      if (lag > reach) break;
      if (weights[i] == 0 || weights[j] == 0) continue;
      const double both = signal[i] * signal[j], weight = matters[trials[j].age] * both;
      products += weight * scores[i] * scores[j];
      squares += weight * both / std::sqrt(weights[i] * weights[j]) * lasting[lag] *
                 (scores[i] * scores[i] + scores[j] * scores[j]) / 2;
    }
  return std::clamp(products / squares, 0.0, 0.95);
}

}  // namespace

std::vector<Trial> find_trials(const Reports& reports, const Pattern& pattern, const Shifts& shifts,
                               double scale) {
  std::vector<Trial> trials;
  Growth growth(pattern, reports.width);
  for (int date = shifts.first; date < reports.present; ++date) {
    if (reports.is_skipped[date]) continue;
    growth.set(shifts.at(date));
    reports.each_cell(date, [&](int row, int age) {
      const int last = reports.last[row];
      const double odds = growth.odds(row, age, last), *so_far = reports.so_far[row];
      if (odds < 1e-9 || !(so_far[last] > 0) || reports.is_skipped[row + last]) return;
      trials.push_back({date, age, so_far[age] / scale, (so_far[last] - so_far[age]) / scale,
                        odds / growth.odds(row, age, reports.width - 1)});
      observe(trials.back(), odds);
    });
  }
  return trials;
}

Vector foretell(const Reports& reports, const Pattern& pattern, const Shifts& shifts,
                const std::vector<Trial>& trials) {
  Vector log_odds;
  Growth growth(pattern, reports.width);
  int date = -1;
  for (const Trial& trial : trials) {
    if (trial.date != date) growth.set(shifts.at(date = trial.date));
    const int row = date - trial.age;
    log_odds.push_back(std::log(growth.odds(row, trial.age, reports.last[row])));
  }
  return log_odds;
}

Vector importance(const Pattern& pattern, int width) {
  Vector parts(width);
  for (int age = 0; age < width; ++age) parts[age] = 1 - pattern.mean_share(age);
  const double total = std::accumulate(parts.begin(), parts.end(), 1e-300);
  for (double& part : parts) part /= total;
  return parts;
}

Errors size_errors(const Reports& reports, const Pattern& pattern, const std::vector<Trial>& trials,
                   const Vector& foretold) {
  Errors found;
  Vector errors(trials.size()), weights(trials.size()), squares(sizes);
  for (int k = 0; k < sizes; ++k) squares[k] = size_at(k) * size_at(k);
  Grid likelihoods(reports.width, sizes);
  int date = -1;
  for (std::size_t i = 0; i < trials.size(); ++i) {
    const Trial& trial = trials[i];
    errors[i] = trial.log_odds - foretold[i];
    if (trial.settled < least_settled) continue;
    found.dates += trial.date != date, date = trial.date;
    weights[i] = trial.settled * reports.weight(date);
    const double deviance = errors[i] * errors[i] * trial.information;
    for (int k = 0; k < sizes; ++k) {
      const double variance = 1 + trial.information * squares[k];
      const double tail = 1 + deviance / variance / (freedom - 1);
      static_assert(freedom == 5, "the power below is (freedom + 1) / 2");
      likelihoods[trial.age][k] -= weights[i] * std::log(std::sqrt(variance) * tail * tail * tail);
    }
  }
  found.variance = pooled_variances(likelihoods, reports.width);
  found.shared =
      shared_part(trials, errors, weights, found.variance, importance(pattern, reports.width));
  return found;
}

}  // namespace pyepi::nowcast
