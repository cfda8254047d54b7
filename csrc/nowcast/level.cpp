#include "nowcast/level.hpp"

#include <algorithm>
#include <cmath>

#include "nowcast/replay.hpp"

namespace pyepi::nowcast {
namespace {

using State = Level::State;
using Covariance = Level::Covariance;
using Step = Level::Step;
using Vector = std::vector<double>;
constexpr int level = Level::level, growth = Level::growth, common = Level::common;
constexpr int own = Level::own, error = Level::error, parts = Level::parts;

constexpr double damping = 0.95;
constexpr double half_life = 40;
// The standard deviations that are tried.
constexpr double own_sizes[] = {0.01, 0.08, 0.22, 0.6}, level_sizes[] = {0.01, 0.06, 0.2};
constexpr double growth_sizes[] = {0.002, 0.01, 0.035, 0.12};
constexpr double most_surge = 0.5;  // variance
// An error in the log odds has a heavy tail only so far as it is known to reach this size.
constexpr double wild_error = 0.5;
constexpr int linearisations = 4;

double dot(const State& x, const State& y) {
  double sum = 0;
  for (int i = 0; i < parts; ++i) sum += x[i] * y[i];
  return sum;
}

State times(const Covariance& matrix, const State& x) {
  State product;
  for (int i = 0; i < parts; ++i) product[i] = dot(matrix[i], x);
  return product;
}

// One row on, and the transpose of that.
State forward(const State& x) {
  return {x[level] + damping * x[growth], damping * x[growth], persistence * x[common], 0, 0};
}
State backward(const State& x) {
  return {x[level], damping * (x[level] + x[growth]), persistence * x[common], 0, 0};
}

// A symmetric matrix with a linear `map` applied on both sides.
template <class Map>
Covariance sandwich(Covariance matrix, Map map) {
  for (State& row : matrix) row = map(row);
  for (int i = 0; i < parts; ++i)
    for (int j = 0; j < i; ++j) std::swap(matrix[i][j], matrix[j][i]);
  for (State& row : matrix) row = map(row);
  return matrix;
}

double softplus(double x) { return std::max(x, 0.0) + std::log1p(std::exp(-std::abs(x))); }

// The log of a row's share is `intercept + slope * error`, near some error in its log odds.
struct Line {
  double intercept, slope;

  Line(const Row& row, double near) {
    const double minus_log_share = softplus(row.log_odds + near);
    slope = std::expm1(-minus_log_share), intercept = -minus_log_share - slope * near;
  }
};

// Sets the step's pull and precision from the normal that is nearest (in Kullback and Leibler's
// sense) to the posterior of a Poisson's log mean. Returns the lower bound on the log chance of the
// count, less a term in the count alone.
double update(double count, double mean, double variance, Step& step) {
  double centre = std::log((count * variance + 1) / (variance + std::exp(std::min(-mean, 700.0))));
  double rate = std::exp(centre), spread = 1 / (1 / variance + rate);
  for (int round = 0; round < 30; ++round) {
    rate = std::exp(centre + spread / 2);
    const double move = (count - rate - (centre - mean) / variance) / (rate + 1 / variance);
    centre += std::min(move, 1.0), spread = 1 / (1 / variance + rate);
    if (round && move * move < 1e-6 * spread) break;
  }
  rate = std::exp(centre + spread / 2);
  step.pull = (centre - mean) / variance, step.precision = (1 - spread / variance) / variance;
  const double surprise = (spread + (centre - mean) * (centre - mean)) / variance;
  const double misfit = count > 0 ? count * (centre - std::log(count)) + count - rate : -rate;
  return misfit - (surprise - 1 + std::log(variance / spread)) / 2;
}

// From the row `turn` on, the variances of the shocks are `surge` times the usual, and errors in
// the log odds are up to `slip` times as large.
struct Regime {
  Shocks usual;
  int turn = 0;
  double surge = 1, slip = 1;

  Shocks at(int row) const {
    const double factor = row < turn ? 1 : surge;
    const auto raised = [&](double variance) {
      return std::max(variance, std::min(variance * factor, most_surge));
    };
    return {raised(usual.own), raised(usual.level), usual.growth};
  }

  double error_factor(int t, const Row& row) const {
    if (t < turn || slip == 1) return 1;
    return 1 + (slip - 1) * std::min(std::hypot(row.common_error, row.own_error) / wild_error, 1.0);
  }
};

// Calls visit(row, step, log chance of the count) for each row.
template <class Visit>
void filter(const std::vector<Row>& rows, const std::vector<Line>& lines, const Regime& regime,
            Visit visit) {
  double cases = 0.5, shares = 0;
  for (std::size_t t = 0; t < rows.size() && shares < 4.5; ++t)
    if (!std::isnan(rows[t].count)) cases += rows[t].count, shares += std::exp(lines[t].intercept);
  State mean{std::log(cases / std::max(shares, 0.1))};
  Covariance covariance{};
  covariance[level][level] = 2, covariance[common][common] = 1;
  covariance[growth][growth] = regime.usual.growth / (1 - damping * damping);
  for (int t = 0; t < static_cast<int>(rows.size()); ++t) {
    const Row& row = rows[t];
    const Shocks shocks = regime.at(t);
    mean = forward(mean), covariance = sandwich(covariance, forward);
    covariance[level][level] += shocks.level, covariance[growth][growth] += shocks.growth;
    covariance[common][common] += 1 - persistence * persistence;
    covariance[own][own] = shocks.own, covariance[error][error] = 1;
    Step step{mean, covariance, shocks};
    double chance = 0;
    if (!std::isnan(row.count)) {
      const double slope = lines[t].slope * regime.error_factor(t, row);
      step.loading = {1, 0, slope * row.common_error, 1, slope * row.own_error};
      step.gain = times(covariance, step.loading);
      chance = update(row.count, row.offset + lines[t].intercept + dot(step.loading, mean),
                      dot(step.loading, step.gain), step);
      for (int i = 0; i < parts; ++i) {
        mean[i] += step.gain[i] * step.pull;
        for (int j = 0; j < parts; ++j)
          covariance[i][j] -= step.gain[i] * step.gain[j] * step.precision;
      }
    }
    visit(t, step, chance);
  }
}

// Turns logs into weights that add up to one.
void normalise(Vector& logs) {
  const double top = *std::max_element(logs.begin(), logs.end());
  double total = 0;
  for (double& value : logs) total += value = std::exp(value - top);
  for (double& value : logs) value /= total;
}

// The posterior means of the standard deviations, with recent rows counting most.
Shocks choose_shocks(const std::vector<Row>& rows, const std::vector<Line>& lines) {
  std::vector<Shocks> tried;
  Vector weights;
  const double kept = std::exp2(-1 / half_life);
  for (const double alone : own_sizes)
    for (const double step : level_sizes)
      for (const double bend : growth_sizes) {
        tried.push_back({alone * alone, step * step, bend * bend});
        double sum = 0;
        filter(rows, lines, {tried.back()},
               [&](int, const Step&, double chance) { sum = sum * kept + chance; });
        weights.push_back(sum);
      }
  normalise(weights);
  const auto mean = [&](double Shocks::* part) {
    double sum = 0;
    for (std::size_t k = 0; k < tried.size(); ++k) sum += weights[k] * std::sqrt(tried[k].*part);
    return sum * sum;
  };
  return {mean(&Shocks::own), mean(&Shocks::level), mean(&Shocks::growth)};
}

// A quiet past must not explain an outbreak away as quick reporting, nor erratic reporting pass for
// an outbreak. The surge is its posterior geometric mean, with both as rivals.
Regime allow_for_surge(const std::vector<Row>& rows, const std::vector<Line>& lines, Shocks usual) {
  constexpr double surges[] = {1, 4, 16, 64, 256, 1024};
  constexpr double mostly_in = -1.5;  // log odds
  int turn = static_cast<int>(rows.size());
  while (turn > 0 && rows[turn - 1].log_odds > mostly_in) --turn;
  turn -= 2;
  Vector weights;
  std::vector<Regime> tried;
  for (const double surge : surges) tried.push_back({usual, turn, surge});
  for (const double slip : {2.0, 4.0}) tried.push_back({usual, turn, 1, slip});
  for (const Regime& regime : tried) {
    double sum = -std::log(regime.surge * regime.slip);  // the prior
    filter(rows, lines, regime, [&](int, const Step&, double chance) { sum += chance; });
    weights.push_back(sum);
  }
  normalise(weights);
  double log_surge = 0;
  for (std::size_t k = 0; k < weights.size(); ++k)
    log_surge += weights[k] * std::log(tried[k].surge);
  return {usual, turn, std::exp(log_surge)};
}

// Carries the later rows' pull on the state back through a step (Durbin and Koopman's r).
State carry_back(const Step& step, const State& later, double pull) {
  State carried = backward(later);
  const double own_pull = pull - step.precision * dot(step.gain, carried);
  for (int i = 0; i < parts; ++i) carried[i] += step.loading[i] * own_pull;
  return carried;
}

Covariance lower_root(const Covariance& matrix) {
  Covariance root{};
  for (int i = 0; i < parts; ++i)
    for (int j = 0; j <= i; ++j) {
      const double rest = matrix[i][j] - dot(root[i], root[j]);
      if (i == j)
        root[i][i] = std::sqrt(std::max(rest, 1e-30));
      else
        root[i][j] = rest / root[j][j];
    }
  return root;
}

}  // namespace

Level::Level(const std::vector<Row>& rows, int open)
    : means(open), variances(open), steps_(open), outputs_(open) {
  if (!open) return;
  const int first = static_cast<int>(rows.size()) - open;
  std::vector<Line> lines;
  for (const Row& row : rows) lines.emplace_back(row, 0);
  const Regime regime = allow_for_surge(rows, lines, choose_shocks(rows, lines));
  for (int round = 0; round < linearisations; ++round) {
    filter(rows, lines, regime, [&](int t, const Step& step, double) {
      if (t >= first) steps_[t - first] = step;
    });
    State pull{};
    Covariance information{};
    for (int k = open - 1; k >= 0; --k) {
      const Step& step = steps_[k];
      const Row& row = rows[first + k];
      Line& line = lines[first + k];
      pull = carry_back(step, pull, step.pull);
      information = sandwich(information, [&](const State& x) { return carry_back(step, x, 0); });
      State state = times(step.covariance, pull);
      for (int i = 0; i < parts; ++i) {
        state[i] += step.mean[i];
        for (int j = 0; j < parts; ++j)
          information[i][j] += step.loading[i] * step.loading[j] * step.precision;
      }
      const auto output = [&](Output& made, double total, double slope) {
        made.loading = {total, 0, slope * row.common_error, total, slope * row.own_error};
        made.gain = times(step.covariance, made.loading);
      };
      auto& [to_come, share] = outputs_[k];
      output(to_come, 1, 1 + line.slope), output(share, 0, line.slope);
      const double explained = dot(to_come.gain, times(information, to_come.gain));
      variances[k] = std::max(dot(to_come.loading, to_come.gain) - explained, 0.0);
      means[k] = {row.offset + row.log_odds + line.intercept + dot(to_come.loading, state),
                  line.intercept + dot(share.loading, state)};
      line = Line(row, row.common_error * state[common] + row.own_error * state[error]);
    }
  }
  first_root_ = lower_root(steps_[0].covariance);
}

// Durbin and Koopman's simulation smoother: the filter's errors are simulated, and what the
// smoother would have recovered of them is taken off.
void Level::draw(Random& random, std::vector<Logs>& departures, Vector& scratch) const {
  const int open = static_cast<int>(steps_.size()), each = parts + 1;
  departures.resize(open), scratch.resize(open * each);
  random.normals(scratch.data(), open * each);
  State miss{};
  for (int k = 0; k < open; ++k) {
    const Step& step = steps_[k];
    double* noise = &scratch[k * each];
    const State deviates{noise[0], noise[1], noise[2], noise[3], noise[4]};
    if (k == 0) {
      miss = times(first_root_, deviates);
    } else {
      const State variances{step.shocks.level, step.shocks.growth, 1 - persistence * persistence,
                            step.shocks.own, 1};
      miss = forward(miss);
      for (int i = 0; i < parts; ++i) miss[i] += std::sqrt(variances[i]) * deviates[i];
    }
    departures[k] = {dot(outputs_[k][0].loading, miss), dot(outputs_[k][1].loading, miss)};
    const double unexplained = 1 - step.precision * dot(step.loading, step.gain);
    const double pull = step.precision * dot(step.loading, miss) +
                        std::sqrt(std::max(step.precision * unexplained, 0.0)) * noise[parts];
    for (int i = 0; i < parts; ++i) miss[i] -= step.gain[i] * pull;
    noise[0] = pull;
  }
  State pull{};
  for (int k = open - 1; k >= 0; --k) {
    pull = carry_back(steps_[k], pull, scratch[k * each]);
    departures[k].to_come -= dot(outputs_[k][0].gain, pull);
    departures[k].share -= dot(outputs_[k][1].gain, pull);
  }
}

}  // namespace pyepi::nowcast
