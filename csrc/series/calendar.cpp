#include "series/calendar.hpp"

#include <numeric>

#include "series/assemble.hpp"

namespace pyepi {

struct Scheduled::State {
  std::unique_ptr<MeanModel> events;
  int dispersion;
  std::vector<Schedule*> schedules;
  std::vector<int> days;  // for each row, 7 times its schedule plus its tie; or negative
  std::vector<Share> shares;
  std::vector<double> theta = {};
  Means means = {};  // of the events, at theta

  void apply_factors() {
    for (Schedule* schedule : schedules) {
      auto& factors = schedule->factors;
      for (int day = 0; day < 7; ++day) factors[day] = factors[schedule->ties[day]];
      const double mean = std::accumulate(factors.begin(), factors.end(), 0.0) / 7;
      for (double& factor : factors) factor /= mean;
    }
    for (std::size_t i = 0; i < days.size(); ++i)
      if (days[i] >= 0) shares[i].weight = schedules[days[i] / 7]->factors[days[i] % 7];
  }
};

Scheduled::Scheduled(const CountModel& model, const Plan& plan, SeriesData data, Findings& found)
    : MeanModel(model.means->shape),
      state_(new State{model.means->clone(),
                       model.options.dispersion,
                       {},
                       std::vector<int>(shape.rows, -1),
                       accumulating_shares(carried_rows(shape.rows, data, found))}) {
  for (std::size_t s = 0; s < plan.streams.size(); ++s) {
    const Stream& stream = plan.streams[s];
    const std::vector<int> days = scheduled_days(stream, found.schedules[s]);
    for (std::size_t i = 0; i < stream.series * days.size(); ++i) {
      const int day = days[i % days.size()], number = state_->schedules.size() + day / 7;
      state_->days[stream.first + i] = 7 * number + found.schedules[s][day / 7].ties[day % 7];
    }
    for (Schedule& schedule : found.schedules[s]) state_->schedules.push_back(&schedule);
  }
  state_->apply_factors();
}

// The loop comes back to a point with another dispersion or other factors, and wants slopes next.
void Scheduled::evaluate(const double* theta, Means& out, bool slopes) {
  State& state = *state_;
  if (state.dispersion >= 0 && !state.theta.empty())
    state.theta[state.dispersion] = theta[state.dispersion];
  if (!std::equal(theta, theta + shape.size, state.theta.begin(), state.theta.end())) {
    state.theta.assign(theta, theta + shape.size);
    state.events->evaluate(theta, state.means, true);
  }
  combine(state.means, state.shares, shape.rows, slopes, out);
}

Accuracy Scheduled::refine(const double* theta) {
  const Accuracy accuracy = state_->events->refine(theta);
  if (accuracy != Accuracy::accurate) state_->theta.clear();
  return accuracy;
}

// An EM step, in which a count is shared among the days that it holds.
double Scheduled::improve(const std::vector<double>& counts, double dispersion) {
  State& state = *state_;
  if (state.schedules.empty()) return 0;
  std::vector<double> means(shape.rows), found(7 * state.schedules.size()), expected(found);
  for (const auto& [target, source, factor] : state.shares)
    means[target] += factor * state.means.value[source];
  for (const auto& [target, source, factor] : state.shares) {
    const double mean = means[target], count = counts[target];
    if (state.days[source] < 0 || std::isnan(count) || !(mean > 1e-100)) continue;
    const double share = factor * state.means.value[source] / mean / (1 + dispersion * mean);
    found[state.days[source]] += share * count;
    expected[state.days[source]] += share * mean;
  }
  double gain = 0;
  for (std::size_t at = 0; at < found.size(); at += 7) {
    Schedule& schedule = *state.schedules[at / 7];
    // The factors average one, so what the whole schedule lacks is for the curve to make up.
    double excess = 0;
    std::array<double, 7> parts{};
    for (int day = 0; day < 7; ++day) {
      excess += found[at + day] - expected[at + day];
      parts[schedule.ties[day]] += schedule.factors[day] / 7;
    }
    for (int day = 0; day < 7; ++day) {
      if (!(expected[at + day] > 1e-9)) continue;
      const double ratio =
          std::clamp((found[at + day] - parts[day] * excess) / expected[at + day], 0.1, 10.0);
      schedule.factors[day] *= ratio;
      gain += expected[at + day] * (ratio - 1) * std::log(ratio);
    }
  }
  state.apply_factors();
  return gain;
}

}  // namespace pyepi
