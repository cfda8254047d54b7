#include "forecasting/patchy.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace pyepi::forecasting {
namespace {

// The variance of a period's change in the log beyond its noise, and what patchy reporting adds.
constexpr double regular_variance = 0.1, patchy_variance = 3;
constexpr double switch_chance = 0.01;  // between the two, in a period
// A baseline has so many periods, and a von Neumann ratio this near to the 2 of white noise.
constexpr std::size_t least_baseline = 8;
constexpr double least_ratio = 1.2;
constexpr double outbreak_factor = 3;  // over the top of the baseline's range

std::vector<int> known_periods(const LogCounts& logs) {
  std::vector<int> periods;
  for (std::size_t t = 0; t < logs.value.size(); ++t)
    if (!std::isnan(logs.value[t])) periods.push_back(static_cast<int>(t));
  return periods;
}

void forget(LogCounts& logs, int period) {
  logs.value[period] = std::nan("");
  logs.weight[period] = 0;
}

double log_normal(double error, double variance) {
  return -(error * error / variance + std::log(variance)) / 2;
}

// Viterbi's path of a hidden Markov chain. A change is regular if both of its periods are. It may
// then be as fast as the one before, and one zero after another is no evidence either way.
std::vector<bool> are_patchy(const LogCounts& logs, const std::vector<int>& periods) {
  const double switching = std::log(switch_chance);
  std::vector<std::array<bool, 2>> was_patchy(periods.size());  // if it is regular, and if not
  double regular = 0, patchy = switching / 2, growth = 0;
  for (std::size_t k = 1; k < periods.size(); ++k) {
    const int t = periods[k], before = periods[k - 1];
    const double change = logs.value[t] - logs.value[before];
    const double error = std::min(std::abs(change), std::abs(change - growth));
    const double variance = logs.variance[t] + logs.variance[before] +
                            regular_variance * (t - before) + std::max(change * growth, 0.0) / 2;
    const bool is_silent = logs.value[t] == 0 && change == 0;
    const double narrow = log_normal(error, variance);
    const double wide = is_silent ? narrow : log_normal(error, variance + patchy_variance);
    const double stays = regular + narrow, ends = patchy + switching + wide;
    was_patchy[k] = {ends > stays, patchy > regular + switching};
    patchy = std::max(patchy, regular + switching) + wide;
    regular = std::max(stays, ends);
    growth = change;
  }
  std::vector<bool> path(periods.size());
  path.back() = patchy > regular;
  for (std::size_t k = path.size() - 1; k > 0; --k) path[k - 1] = was_patchy[k][path[k]];
  return path;
}

void forget_ended_stretches(LogCounts& logs) {
  const std::vector<int> periods = known_periods(logs);
  const std::vector<bool> is_patchy = are_patchy(logs, periods);
  bool has_ended = false;
  for (std::size_t k = periods.size(); k-- > 0;) {
    if (is_patchy[k] && has_ended) forget(logs, periods[k]);
    has_ended = has_ended || !is_patchy[k];
  }
}

// The longest beginning that is noise about one level, if an outbreak has since risen far above it
// and has not come back.
void forget_baseline(LogCounts& logs) {
  const std::vector<int> periods = known_periods(logs);
  const auto value = [&](std::size_t k) { return logs.value[periods[k]]; };
  std::size_t onset = 0;
  double total = 0, squares = 0, changes = 0, mean = 0, spread = 0;
  for (std::size_t size = 1; size < periods.size(); ++size) {
    const double last = value(size - 1);
    total += last, squares += last * last;
    if (size > 1) changes += std::pow(last - value(size - 2), 2);
    const double scatter = std::max(squares - total * total / size, 0.0);
    if (size >= least_baseline && changes >= least_ratio * scatter - 1e-9)
      onset = size, mean = total / size, spread = std::sqrt(scatter / size);
  }
  const double top = mean + 2 * spread;
  bool has_risen = false;
  for (std::size_t k = onset; k < periods.size(); ++k) {
    if (has_risen && value(k) <= top) return;
    has_risen = has_risen || value(k) > top + std::log(outbreak_factor);
  }
  if (!has_risen) return;
  while (onset > 0 && value(onset - 1) > mean + spread + 1e-6) --onset;
  for (std::size_t k = 0; k < onset; ++k) forget(logs, periods[k]);
}

}  // namespace

void forget_patchy(std::vector<LogCounts>& series) {
  std::vector<int> votes_to_keep(series[0].value.size());
  for (LogCounts& logs : series) {
    const std::vector<int> periods = known_periods(logs);
    forget_ended_stretches(logs);
    forget_baseline(logs);
    for (const int t : periods) votes_to_keep[t] += std::isnan(logs.value[t]) ? -1 : 1;
  }
  for (LogCounts& logs : series)
    for (int t = known_periods(logs).back(); t-- > 0;)
      if (votes_to_keep[t] < 0) forget(logs, t);
}

}  // namespace pyepi::forecasting
