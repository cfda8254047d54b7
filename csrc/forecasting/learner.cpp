#include "forecasting/learner.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "forecasting/regression.hpp"

namespace pyepi::forecasting {
namespace {

// What a predictor is made from.
enum class Source { momentum, seasons, usual_level, other };

// How a series behaves: the chance of that, and what multiplies the priors' means, by their source.
struct Habit {
  double chance, factors[4];
};

// Most series come in waves that are roughly seasonal. Some only vary about one level, some have
// waves without seasons, and some repeat their years. The last two need an earlier year to tell.
constexpr Habit habits[] = {
    {0.7, {1, 1, 0, 1}}, {0.05, {0, 0, 1, 1}}, {0.15, {1, 0, 0, 1}}, {0.1, {0, 1.8, 0, 1}}};
constexpr std::size_t steady = 1, habits_in_first_year = 2;

// A predictor's coefficient one period ahead. Each later period adds `lasting` times what the one
// before it added.
struct Prior {
  double mean, spread, lasting;
  Source source = Source::other;

  double reach(int horizon) const { return (1 - std::pow(lasting, horizon)) / (1 - lasting); }

  Coefficient at(int horizon, const Habit& habit) const {
    const double factor = habit.factors[static_cast<int>(source)];
    return {factor * mean * reach(horizon), spread * reach(horizon)};
  }
};

// The means come from a regression over many real series, which docs/benchmarks.md lists.
namespace common_prior {
constexpr Prior growth{0.48, 0.1, 0.75, Source::momentum}, fast_growth{0, 0.1, 0.75};
constexpr Prior earlier_growth{0.36, 0.1, 0.75, Source::momentum}, surprise{-0.11, 0.1, 0};
constexpr Prior above_waves{-0.04, 0.02, 0.9}, above_seasons{-0.14, 0.03, 0.75, Source::seasons};
constexpr Prior season{0.62, 0.2, 0, Source::seasons}, holidays{0.3, 0.4, 0};
constexpr Prior above_usual{-1, 0.03, 0, Source::usual_level};
constexpr Prior signal_gap{0.26, 0.15, 0.75}, signal_growth{0.08, 0.15, 0.75};
}  // namespace common_prior

namespace departure_prior {
constexpr Prior growth{0.23, 0.2, 0.75}, quick_growth{0.13, 0.2, 0.75};
constexpr Prior above_lately{0.24, 0.08, 0.75}, above_usual{-0.18, 0.04, 0.9};
constexpr Prior season{0.16, 0.3, 0}, signal_gap{0.21, 0.2, 0.75};
}  // namespace departure_prior

constexpr Shocks course_shocks{0.005, 0.014}, departure_shocks{0.008, 0.002};
// Until the errors say otherwise, their variance is this times a power of the horizon.
constexpr double common_error = 0.018, departure_error = 0.01, error_power = 0.8;
constexpr double prior_skew = 0.15;
constexpr double saturation = 0.7;          // growth lasts 1 + saturation |growth| times less
constexpr double half_loading_cases = 0.3;  // in a period, on average
// The periods over which things are forgotten.
constexpr double long_memory = 150, short_memory = 7, growth_memory = 3;
constexpr int wave_length = 13;  // periods, before which a level belongs to an earlier wave
constexpr int warm_up = 3;       // periods that the filter needs, before a series is an example

double slowed(double growth) { return growth / (1 + saturation * std::abs(growth)); }

template <class Function>
Values tabulate(std::size_t size, Function function) {
  Values values(size);
  for (std::size_t t = 0; t < size; ++t) values[t] = function(t);
  return values;
}

Values minus(const Values& first, const Values& second) {
  return tabulate(first.size(), [&](std::size_t t) { return first[t] - second[t]; });
}

// Each period gets the value of that `shift` later.
Values shifted(const Values& values, int shift) {
  return tabulate(values.size(), [&](std::size_t t) {
    const std::size_t from = t + shift;
    return from < values.size() ? values[from] : std::nan("");
  });
}

Values clamped(Values values, double low, double high) {
  for (double& value : values) value = std::clamp(value, low, high);
  return values;
}

// One series to be forecast, with its predictors.
struct Course {
  Values value, noise;
  Filtered filtered;
  double loading = 1;  // of a departure, on the common course
  std::vector<Prior> priors;
  std::vector<Values> predictors;  // the season's is first; it is set for each horizon

  Course(Values values, Values variances, Shocks shocks, Prior season)
      : value(std::move(values)),
        noise(std::move(variances)),
        filtered(filter_logs(value, noise, shocks)),
        priors{season},
        predictors(1) {}

  // A signal's prior is shared among so many `rivals`.
  void add(Prior prior, Values predictor, std::size_t rivals = 1) {
    for (double& entry : predictor) entry = std::isnan(entry) ? 0 : entry;
    prior.mean /= rivals;
    priors.push_back(prior);
    predictors.push_back(std::move(predictor));
  }

  Values predictors_at(std::size_t t) const {
    return tabulate(predictors.size(), [&](std::size_t k) { return predictors[k][t]; });
  }

  Regression regression(int horizon, const Habit& habit) const {
    std::vector<Coefficient> coefficients;
    for (const Prior& prior : priors) coefficients.push_back(prior.at(horizon, habit));
    return Regression(std::move(coefficients));
  }

  // Gives the regression what followed each period. Those of neighbours overlap, and so count less.
  void teach(Regression& regression, int horizon, double error, const Values& recency) const {
    Values row(predictors.size());
    for (int t = 0, seen = 0; t + horizon < static_cast<int>(value.size()); ++t) {
      if (std::isnan(value[t]) || ++seen <= warm_up || std::isnan(value[t + horizon])) continue;
      for (std::size_t k = 0; k < row.size(); ++k) row[k] = predictors[k][t];
      const double variance = filtered.variance[t] + noise[t] + error;
      regression.add(row.data(),
                     {value[t + horizon] - filtered.level[t], variance, recency[t] / horizon, t});
    }
  }
};

// How far the level is into the upper half of the highest earlier wave.
Values above_waves(const Values& level) {
  const Values usual = running_mean(level, long_memory), earlier = shifted(level, -wave_length);
  double peak = std::nan("");
  return tabulate(level.size(), [&](std::size_t t) {
    peak = std::fmax(peak, earlier[t]);
    return std::clamp(level[t] - std::max(peak - 0.7, usual[t] + 0.5), 0.0, 1.0);
  });
}

Course common_with_predictors(const LogCounts& logs, double per_year) {
  namespace prior = common_prior;
  Course course(logs.value, logs.variance, course_shocks, prior::season);
  const Values &level = course.filtered.level, &growth = course.filtered.growth;
  const EarlierYears earlier = earlier_years(level, per_year, 1);
  const Values slow = tabulate(level.size(), [&](std::size_t t) { return slowed(growth[t]); });
  course.add(prior::holidays, {});  // second, and set for each horizon too
  course.add(prior::growth, slow);
  course.add(prior::fast_growth, minus(growth, slow));
  course.add(prior::earlier_growth, running_mean(slow, growth_memory));
  course.add(prior::surprise, minus(course.value, level));
  course.add(prior::above_usual, minus(level, running_mean(course.value, long_memory)));
  course.add(prior::above_waves, above_waves(level));
  course.add(prior::above_seasons, tabulate(level.size(), [&](std::size_t t) {
               return std::clamp(level[t] * earlier.support[t] - earlier.mean[t], -2.5, 2.5);
             }));
  return course;
}

// How far a series moves with the common course. The log of one more than a rare count hardly does.
double loading_of(const LogCounts& logs) {
  double cases = 0, periods = 0;
  for (const double value : logs.value)
    if (!std::isnan(value)) cases += std::expm1(value), ++periods;
  return cases / (cases + half_loading_cases * periods);
}

Values scaled(Values values, double factor) {
  for (double& value : values) value *= factor;
  return values;
}

Course departure_with_predictors(const LogCounts& logs, const Course& common) {
  namespace prior = departure_prior;
  const double loading = loading_of(logs);
  Course course(minus(logs.value, scaled(common.value, loading)), logs.variance, departure_shocks,
                prior::season);
  course.loading = loading;
  const Values& level = course.filtered.level;
  const Filtered alone = filter_logs(logs.value, logs.variance, course_shocks);
  course.add(prior::growth, course.filtered.growth);
  course.add(prior::quick_growth, minus(alone.growth, scaled(common.filtered.growth, loading)));
  course.add(prior::above_lately, minus(level, running_mean(level, short_memory)));
  course.add(prior::above_usual, minus(level, running_mean(level, long_memory)));
  return course;
}

Values weighted_mean(const std::vector<Values>& rows, const std::vector<LogCounts>& series) {
  return tabulate(rows[0].size(), [&](std::size_t t) {
    double total = 0, weights = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const double weight = series[i].weight[t] + 1e-3;  // a signal may fill a gap in the counts
      if (!std::isnan(rows[i][t])) total += weight * rows[i][t], weights += weight;
    }
    return total / weights;
  });
}

// A signal that has risen further above the counts than it lately was foretells a rise.
void add_signals(const std::vector<LogCounts>& series,
                 const std::vector<std::vector<Values>>& signals, Course& common,
                 std::vector<Course>& departures) {
  const std::size_t count = signals[0].size();
  for (std::size_t k = 0; k < count; ++k) {
    std::vector<Values> gaps, growths;
    for (std::size_t i = 0; i < series.size(); ++i) {
      Values level = common.filtered.level;
      if (!departures.empty())
        for (std::size_t t = 0; t < level.size(); ++t)
          level[t] = departures[i].loading * level[t] + departures[i].filtered.level[t];
      const Values gap = minus(signals[i][k], level);
      gaps.push_back(clamped(minus(gap, shifted(running_mean(gap, short_memory), -1)), -1, 1));
      const Values ratio = minus(signals[i][k], common.value);
      growths.push_back(clamped(minus(ratio, shifted(ratio, -1)), -1, 1));
    }
    const Values mean_gap = weighted_mean(gaps, series);
    common.add(common_prior::signal_gap, mean_gap, count);
    common.add(common_prior::signal_growth, weighted_mean(growths, series), count);
    for (std::size_t i = 0; i < departures.size(); ++i)
      departures[i].add(departure_prior::signal_gap, minus(gaps[i], mean_gap), count);
  }
}

// What the errors one period ahead tell every horizon.
struct FirstHorizon {
  double unrest = 1;      // all errors are larger while these have lately been large
  double steadiness = 0;  // the evidence for one level, which a few long steps hardly show
  double has_left = 0;    // the chance that a series which kept to one level has now left it
};

// Shiryaev's posterior of a change from one regression to the other, at a hazard of one in
// `long_memory` periods.
double chance_of_change(const Regression& before, const Regression& after) {
  const Values without = before.log_likelihoods(), with = after.log_likelihoods();
  double odds = 0;
  for (std::size_t t = 0; t < with.size(); ++t)
    odds = std::min((odds + 1 / long_memory) * std::exp(with[t] - without[t]), 1e6);
  return odds / (1 + odds);
}

// What holidays add over a horizon, by each period's excess over its neighbours in earlier years.
Values holiday_change(const Values& value, int horizon, double per_year) {
  const Values before = shifted(value, -1), after = shifted(value, 1);
  const Values excess =
      tabulate(value.size(), [&](std::size_t t) { return value[t] - (before[t] + after[t]) / 2; });
  return minus(earlier_years(shifted(excess, horizon), per_year, 0).mean,
               earlier_years(excess, per_year, 0).mean);
}

// The mean over the habits, by their posterior chances.
Learnt forecast_common(Course& common, int horizon, double per_year, const Values& recency,
                       FirstHorizon& first) {
  const int last = static_cast<int>(recency.size()) - 1;
  const EarlierYears season =
      earlier_years(minus(shifted(common.value, horizon), common.value), per_year, 1);
  common.predictors[0] = season.mean;
  common.predictors[1] = holiday_change(common.value, horizon, per_year);
  const double error = common_error * std::pow(horizon, error_power);
  std::vector<Regression> regressions;
  Values chances;
  for (const Habit& habit : habits) {
    Regression& regression = regressions.emplace_back(common.regression(horizon, habit));
    common.teach(regression, horizon, error, recency);
    regression.fit(3);
    chances.push_back(std::log(habit.chance) + regression.log_posterior());
    if (chances.size() == habits_in_first_year && !(season.support[last] > 0)) break;
  }
  chances[steady] += first.steadiness;
  if (horizon == 1) {
    first.steadiness = regressions[steady].log_posterior() - regressions[0].log_posterior();
    first.has_left = chance_of_change(regressions[steady], regressions[0]);
  }
  const double highest = *std::max_element(chances.begin(), chances.end());
  for (double& chance : chances) chance = std::exp(chance - highest);
  chances[0] += first.has_left * chances[steady];
  chances[steady] *= 1 - first.has_left;
  const std::size_t likeliest = std::max_element(chances.begin(), chances.end()) - chances.begin();
  const Regression& best = regressions[likeliest];
  const Values now = common.predictors_at(last);
  double change = 0, square = 0, total = 0;
  for (std::size_t k = 0; k < chances.size(); ++k) {
    const double chance = chances[k], predicted = regressions[k].predict(now.data());
    change += chance * predicted, square += chance * predicted * predicted, total += chance;
  }
  change /= total;
  if (horizon == 1) first.unrest = std::sqrt(best.recent_scale(last, short_memory));
  const double level = common.filtered.level[last];
  // Whether fast growth will slow as the prior has it is all in doubt.
  const double growth = common.filtered.growth[last];
  const double unsaturated = (growth - slowed(growth)) * common_prior::growth.reach(horizon);
  const double variance = (common.filtered.variance[last] + error) * best.scale() * first.unrest +
                          unsaturated * unsaturated +
                          std::max(square / total - change * change, 0.0);
  return {level + change,      level, variance, 0, best.skew(prior_skew), season.mean[last],
          season.support[last]};
}

}  // namespace

std::vector<std::vector<Learnt>> learn(const std::vector<LogCounts>& series,
                                       const std::vector<std::vector<Values>>& signals,
                                       const Periods& periods, int horizons) {
  const int last = periods.count - 1;
  Course common = common_with_predictors(common_course(series), periods.per_year);
  std::vector<Course> departures;
  if (series.size() > 1)
    for (const LogCounts& logs : series)
      departures.push_back(departure_with_predictors(logs, common));
  add_signals(series, signals, common, departures);
  const Values recency =
      tabulate(periods.count, [&](double t) { return std::exp((t - last) / long_memory); });

  std::vector<std::vector<Learnt>> learnt(series.size());
  FirstHorizon first;
  for (int horizon = 1; horizon <= horizons; ++horizon) {
    const Learnt shared = forecast_common(common, horizon, periods.per_year, recency, first);
    for (std::vector<Learnt>& row : learnt) row.push_back(shared);
    if (departures.empty()) continue;

    Regression pooled = departures[0].regression(horizon, habits[0]);
    const double rest = departure_error * std::pow(horizon, error_power);
    for (Course& course : departures) {
      const Values change = minus(shifted(course.value, horizon), course.filtered.level);
      course.predictors[0] = earlier_years(change, periods.per_year, 2).mean;
      course.teach(pooled, horizon, rest, recency);
    }
    pooled.fit(1);
    for (std::size_t i = 0; i < series.size(); ++i) {
      const Filtered& filtered = departures[i].filtered;
      Learnt& ahead = learnt[i].back();
      const double loading = departures[i].loading;
      ahead.seasonal_change *= loading;
      ahead.level = loading * ahead.level + filtered.level[last];
      ahead.median = loading * ahead.median + filtered.level[last] +
                     pooled.predict(departures[i].predictors_at(last).data());
      ahead.rest_variance = (filtered.variance[last] + rest) * pooled.scale();
    }
  }
  return learnt;
}

}  // namespace pyepi::forecasting
