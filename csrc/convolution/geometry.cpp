#include "convolution/geometry.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace pyepi {

Geometry::Geometry(const std::vector<double>& edges, std::vector<double> cell_cuts, double step,
                   const std::vector<double>& rough)
    : cuts(std::move(cell_cuts)),
      rows(static_cast<int>(edges.size()) - 1),
      edges_(edges),
      rough_(rough),
      step_(step) {
  const auto steps_to = [&](double time) { return (time - edges[0]) / step; };
  const auto regular = [&](int cell) {
    const double at = std::round(steps_to(end(cell)));
    return step > 0 && std::abs(at) < 1e7 && std::abs(steps_to(end(cell)) - at) < 1e-9 &&
           std::abs(steps_to(start(cell)) - at + 1) < 1e-9;
  };
  int from = 0;
  while (from < cells() && !regular(from)) ++from;
  int to = from;
  while (to < cells() && regular(to)) ++to;
  add_uneven(0, from, edges, rough);
  if (to > from) add_even(from, to, static_cast<int>(std::round(steps_to(end(from)))), step);
  add_uneven(to, cells(), edges, rough);
}

Geometry Geometry::between(int from, int to) const {
  Geometry part = *this;
  part.cuts.assign(cuts.begin() + from, cuts.begin() + to + 1);
  part.segments.clear();
  const int latest = cells() - to;
  for (const auto& [row, block, cell, count] : segments) {
    const int first = std::max(cell, latest), last = std::min(cell + count, cells() - from);
    if (first < last)
      part.segments.push_back({row, block + first - cell, first - latest, last - first});
  }
  return part;
}

// Cell `from` ends `first_end` steps after the first edge.
void Geometry::add_even(int from, int to, int first_end, double step) {
  const int panel = static_cast<int>(panels.size()), count = rows - first_end + to - from;
  if (count <= 0) return;
  for (int d = 0; d < count; ++d) panels.push_back({{d * step, (d + 1) * step, d == 0}, 0});
  runs.push_back({blocks, panel, -1, 1});
  runs.push_back({blocks + 1, panel + 1, panel, count - 1});
  for (int row = 0; row < rows; ++row) {
    const int lag = row + 1 - first_end, later = std::max(0, -lag);
    if (from + later < to)
      segments.push_back({row, blocks + lag + later, from + later, to - from - later});
  }
  blocks += count;
}

void Geometry::add_uneven(int from, int to, const std::vector<double>& edges,
                          const std::vector<double>& rough) {
  constexpr std::size_t most_panels = 750'000;
  int latest = to, previous = 0;
  for (int e = 0; e <= rows && to > from; ++e) {
    const int earlier = latest, panel = static_cast<int>(panels.size());
    while (latest > from && (start(latest - 1) + end(latest - 1)) / 2 < edges[e]) --latest;
    for (int cell = latest; cell < to; ++cell) {
      const double lag = std::max(0.0, edges[e] - end(cell)), length = end(cell) - start(cell);
      const bool graded =
          lag < 0.25 * length || std::find(rough.begin(), rough.end(), end(cell)) != rough.end();
      panels.push_back({{lag, lag + length, graded}, edges[e]});
    }
    if (panels.size() > most_panels)
      throw std::invalid_argument(
          "too many intervals: the limit is about 1000 for uneven intervals and calendar eras");
    if (e > 0 && latest < to) {
      const int fresh = earlier - latest;
      runs.push_back({blocks, panel, -1, fresh});
      runs.push_back({blocks + fresh, panel + fresh, previous, to - earlier});
      segments.push_back({e - 1, blocks, latest, to - latest});
      blocks += to - latest;
    }
    previous = panel;
  }
}

}  // namespace pyepi
