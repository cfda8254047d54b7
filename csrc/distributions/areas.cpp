#include "distributions/areas.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "math/integrals.hpp"

namespace pyepi {
namespace {

// The area up to one lag is that up to the previous lag of the same infection, and a step more.
struct Step {
  int lag;
  double infected, end;
  bool first;
};

// A convolution asks about each of its nodes from every later edge, so few infections have many
// lags each. Their times agree only to within `slack`.
std::vector<Step> plan_steps(Lags lags, double from, double to, double slack) {
  std::vector<Step> steps;
  for (int i = 0; i < lags.count; ++i)
    if (const double end = std::min(lags.t[i], to); end > from)
      steps.push_back({i, lags.clock[i] - lags.t[i], end, false});
  std::stable_sort(steps.begin(), steps.end(),
                   [](const Step& a, const Step& b) { return a.infected < b.infected; });
  for (auto begin = steps.begin(), end = begin; begin != steps.end(); begin = end) {
    const double infected = end++->infected;
    while (end != steps.end() && end->infected <= infected + slack) end++->infected = infected;
    std::sort(begin, end, [](const Step& a, const Step& b) { return a.end < b.end; });
    begin->first = true;
  }
  return steps;
}

std::vector<Stretch> smooth_stretches(const Kernel& kernel, const double* params,
                                      const std::vector<Step>& steps, double from) {
  const auto kinks = kernel.kinks(params), switches = kernel.switches();
  std::vector<Stretch> stretches;
  for (std::size_t k = 0; k < steps.size(); ++k)
    for (double start = steps[k].first ? from : steps[k - 1].end; start < steps[k].end;) {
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

std::vector<double> areas_by_infection(const Kernel& kernel, const double* params, Lags lags,
                                       double from, double to, bool sloped, Ramp weight) {
  double largest = 0;
  for (int i = 0; i < lags.count; ++i)
    largest = std::max(largest, std::abs(lags.clock[i]) + std::abs(lags.t[i]));
  const double rounding = std::numeric_limits<double>::epsilon() * largest;
  const auto steps = plan_steps(lags, from, to, 2 * rounding);

  const int functions = sloped ? 1 + kernel.size() : 1;
  std::vector<double> clock, sf;
  const auto cdf = [&](const Nodes& nodes, double* table) {
    clock.resize(nodes.size());
    sf.resize(nodes.size());
    for (int i = 0; i < nodes.size(); ++i) clock[i] = steps[nodes.owner[i]].infected + nodes.x[i];
    kernel.tails(params, {nodes.size(), nodes.x.data(), nullptr, clock.data()}, table, sf.data(),
                 {sloped ? table + nodes.size() : nullptr, nodes.x.size()});
    const double rise = (weight.last - weight.first) / (to - from);
    for (int j = 0; j < functions; ++j)
      for (int i = 0; i < nodes.size(); ++i) *table++ *= weight.first + rise * (nodes.x[i] - from);
  };
  const auto parts =
      integrate_all(cdf, functions, smooth_stretches(kernel, params, steps, from),
                    static_cast<int>(steps.size()), {1e-13, kernel.traits().noise, rounding});

  std::vector<double> areas(std::size_t(functions) * lags.count);
  const double* part = parts.data();
  for (int j = 0; j < functions; ++j) {
    double area = 0;
    for (const Step& step : steps)
      areas[std::size_t(j) * lags.count + step.lag] = area = (step.first ? 0 : area) + *part++;
  }
  return areas;
}

}  // namespace pyepi
