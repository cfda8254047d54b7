#include "distributions/areas.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "math/integrals.hpp"

namespace pyepi {
namespace {

constexpr std::size_t tables_kept = 4, largest_kept = 200'000;  // values of the cdf
constexpr int gauss_nodes = 6;                                  // a step is at most an interval

// The area up to a lag or a corner is that up to the one before, and a step more.
struct Step {
  double infected, start, end;
  int infection, segment, lag;  // the lag is negative at a corner
};

// A convolution asks about each of its nodes from every later edge, so few infections have many
// lags each. Their times agree only to within `slack`.
std::vector<Step> plan_steps(Areas::Table& table, const std::vector<double>& corners,
                             double slack) {
  const auto& lags = table.lags;
  const auto infected = [&](int i) { return table.clock.empty() ? 0 : table.clock[i] - lags[i]; };
  std::vector<int> order(lags.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](int a, int b) { return infected(a) < infected(b); });
  std::vector<Step> steps;
  const int segments = static_cast<int>(corners.size()) - 1;
  for (auto begin = order.begin(), end = begin; begin != order.end(); ++table.infections) {
    const double time = infected(*end++);
    while (end != order.end() && infected(*end) <= time + slack) ++end;
    std::sort(begin, end, [&](int a, int b) { return lags[a] < lags[b]; });
    int segment = 0;
    double reached = 0;
    const auto step_to = [&](double duration, int lag) {
      steps.push_back({time, reached, duration, table.infections, segment, lag});
      reached = duration;
    };
    for (; begin != end; ++begin) {
      const int i = *begin;
      for (; segment < segments && corners[segment + 1] <= lags[i]; ++segment)
        step_to(corners[segment + 1], -1);
      if (segment < segments && lags[i] > 0) step_to(lags[i], i);
      table.infection[i] = table.infections;
      table.segment[i] = segment;
    }
  }
  return steps;
}

std::vector<Stretch> smooth_stretches(const Kernel& kernel, const double* params,
                                      const std::vector<Step>& steps) {
  const auto kinks = kernel.kinks(params), switches = kernel.switches();
  std::vector<Stretch> stretches;
  for (std::size_t k = 0; k < steps.size(); ++k)
    for (double start = steps[k].start; start < steps[k].end;) {
      double end = steps[k].end;
      const auto stop_at = [&](double lag) { end = lag > start && lag < end ? lag : end; };
      for (const double kink : kinks) stop_at(kink);
      for (const double time : switches) stop_at(time - steps[k].infected);
      stretches.push_back({{start, end, start == 0}, static_cast<int>(k)});
      start = end;
    }
  return stretches;
}

}  // namespace

Areas::Areas(std::shared_ptr<const Kernel> given, std::vector<double> cuts)
    : kernel(std::move(given)), corners(std::move(cuts)) {}

std::shared_ptr<const Areas::Table> Areas::at(const double* params, Lags lags, bool sloped) const {
  const auto table = std::make_shared<Table>();
  table->params.assign(params, params + kernel->size());
  table->lags.assign(lags.t, lags.t + lags.count);
  if (!kernel->traits().stationary) table->clock.assign(lags.clock, lags.clock + lags.count);
  table->columns = sloped ? 1 + kernel->size() : 1;
  {
    const std::lock_guard<std::mutex> hold(lock_);
    for (const auto& kept : latest_)
      if (kept->columns >= table->columns && kept->params == table->params &&
          kept->lags == table->lags && kept->clock == table->clock)
        return kept;
  }
  fill(*table);  // outside the lock, since a kernel may wait for the Python interpreter
  const std::lock_guard<std::mutex> hold(lock_);
  if (table->cdf.size() <= largest_kept) latest_.push_front(table);
  if (latest_.size() > tables_kept) latest_.pop_back();
  return table;
}

void Areas::fill(Table& table) const {
  const std::size_t count = table.lags.size();
  const int columns = table.columns;
  const double* params = table.params.data();
  std::vector<double> clock, sf;
  const auto cdf_at = [&](const std::vector<double>& lags, const double* ends, double* out) {
    sf.resize(lags.size());
    kernel->tails(params, {static_cast<int>(lags.size()), lags.data(), nullptr, ends}, out,
                  sf.data(), {columns > 1 ? out + lags.size() : nullptr, lags.size()});
  };
  table.cdf.resize(columns * count);
  cdf_at(table.lags, table.clock.data(), table.cdf.data());

  double largest = 0;
  for (std::size_t i = 0; i < table.clock.size(); ++i)
    largest = std::max(largest, std::abs(table.clock[i]) + std::abs(table.lags[i]));
  const double rounding = std::numeric_limits<double>::epsilon() * largest;
  table.infection.resize(count);
  table.segment.resize(count);
  const auto steps = plan_steps(table, corners, 2 * rounding);

  const auto integrand = [&](const Nodes& nodes, double* out) {
    const int size = nodes.size();
    clock.resize(size);
    for (int i = 0; i < size; ++i) clock[i] = steps[nodes.owner[i]].infected + nodes.x[i];
    cdf_at(nodes.x, clock.data(), out);
    for (int i = 0; i < size; ++i) {
      const double distance = nodes.x[i] - corners[steps[nodes.owner[i]].segment];
      for (int j = 0; j < columns; ++j)
        out[(columns + j) * size + i] = distance * out[j * size + i];
    }
  };
  const auto parts = integrate_all(integrand, 2 * columns, smooth_stretches(*kernel, params, steps),
                                   static_cast<int>(steps.size()),
                                   {1e-13, kernel->traits().noise, rounding, gauss_nodes});

  const std::size_t segments = corners.size() - 1;
  table.partial.resize(columns * count);
  table.whole.resize(columns * segments * table.infections);
  for (int j = 0; j < columns; ++j) {
    Moments sum;
    for (std::size_t k = 0; k < steps.size(); ++k) {
      const Step& step = steps[k];
      if (step.start == corners[step.segment]) sum = {};
      sum.area += parts[j * steps.size() + k];
      sum.first += parts[(columns + j) * steps.size() + k];
      if (step.lag >= 0)
        table.partial[j * count + step.lag] = sum;
      else
        table.whole[(j * segments + step.segment) * table.infections + step.infection] = sum;
    }
  }
}

}  // namespace pyepi
