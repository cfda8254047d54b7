#include "records/turnbull.hpp"

#include <numeric>

#include "math/simd.hpp"
#include "parallel/work.hpp"

namespace pyepi {
namespace {

constexpr std::size_t most_edges = 100;
constexpr double least_mass = 1e-13, most_work = 1e9;

// The cells that a record allows: wholly, or else each with the chance at `chances` onward.
struct Factor {
  CellRange cells;
  double weight;
  std::ptrdiff_t chances = -1;
};

struct Design {
  std::vector<Factor> onsets, seen;
  std::vector<double> chances;
};

// The order of ends at one time: a delay is in (low, high], or exactly at low.
enum class End { before_exact, closing, opening };
using Mark = std::pair<double, End>;

Design innermost(const std::vector<Reading>& records, Turnbull& out) {
  const auto start_of = [](const Reading& own, double low) {
    return Mark{low, own.is_exact() && low == own.onset.low ? End::before_exact : End::opening};
  };
  std::vector<Mark> marks;
  for (const Reading& own : records) {
    marks.insert(marks.end(), {start_of(own, own.onset.low), {own.onset.high, End::closing}});
    if (std::isfinite(own.seen.high)) marks.emplace_back(own.seen.high, End::opening);
    if (std::isfinite(own.seen.low)) marks.emplace_back(own.seen.low, End::closing);
  }
  std::sort(marks.begin(), marks.end());
  std::vector<Mark> starts;
  for (std::size_t k = 1; k < marks.size(); ++k)
    if (marks[k].second == End::closing && marks[k - 1].second != End::closing) {
      starts.push_back(marks[k - 1]);
      out.start.push_back(marks[k - 1].first);
      out.end.push_back(marks[k].first);
    }
  const auto within = [&](const Reading& own, Window window) {
    const auto first = std::lower_bound(starts.begin(), starts.end(), start_of(own, window.low));
    const auto end = std::upper_bound(out.end.begin(), out.end.end(), window.high);
    return Factor{{int(first - starts.begin()), int(end - out.end.begin())}, own.weight};
  };
  Design design;
  for (const Reading& own : records) {
    design.onsets.push_back(within(own, own.onset));
    design.seen.push_back(within(own, own.seen));
  }
  return design;
}

Design gridded(const std::vector<Reading>& records, double floor, Turnbull& out) {
  std::vector<double> corners, edges;
  for (const Reading& own : records)
    for (const double corner : own.corners())
      if (std::isfinite(corner)) corners.push_back(std::max(corner, floor));
  std::sort(corners.begin(), corners.end());
  for (std::size_t k = 0; k < most_edges && !corners.empty(); ++k)
    edges.push_back(corners[k * (corners.size() - 1) / (most_edges - 1)]);
  // Rounding must not leave slivers.
  const double sliver = edges.empty() ? 0 : 1e-9 * (edges.back() - edges.front());
  const auto same = [&](double a, double b) { return b - a <= sliver; };
  edges.erase(std::unique(edges.begin(), edges.end(), same), edges.end());
  if (edges.size() < 2) return {};
  out.start = out.end = edges;
  out.start.insert(out.start.begin(), -HUGE_VAL);
  out.end.push_back(HUGE_VAL);
  Design design;
  std::vector<double> chances(out.end.size());
  const auto allowed = [&](const Reading& own, Window window) {
    CellRange cells = cell_chances(edges, window, own.growth, chances.data());
    if (std::isfinite(floor)) cells.first = std::max(cells.first, 1);
    const std::ptrdiff_t at = design.chances.size();
    design.chances.insert(design.chances.end(), &chances[cells.first], chances.data() + cells.end);
    return Factor{cells, own.weight, at};
  };
  for (const Reading& own : records) {
    design.onsets.push_back(allowed(own, own.onset));
    design.seen.push_back(own.is_truncated() ? allowed(own, own.seen)
                                             : Factor{{0, int(chances.size())}, own.weight});
  }
  return design;
}

// One step multiplies each share by the people whom it explains, over those who could have been
// seen there. Without truncation that is EM.
class Step {
 public:
  Step(const Design& design, std::size_t cells)
      : design_(design), below_(cells + 1), explained_(cells), exposed_(cells) {}

  double work() const {
    return 20.0 * (design_.onsets.size() + below_.size()) + design_.chances.size();
  }

  // Returns the log-likelihood at `from`, where `excess` is how far the largest factor exceeds 1.
  double operator()(const std::vector<double>& from, std::vector<double>& to) {
    spend(static_cast<std::uint64_t>(work()));
    std::partial_sum(from.begin(), from.end(), below_.begin() + 1);
    const double loglik = pull(design_.onsets, from, explained_);
    const double of_seen = pull(design_.seen, from, exposed_);
    to.resize(from.size());
    excess = 0;
    for (std::size_t j = 0; j < from.size(); ++j) {
      const double factor = exposed_[j] > 0 ? explained_[j] / exposed_[j] : 0;
      excess = std::max(excess, factor - 1);
      to[j] = from[j] * factor;
    }
    normalise(to);
    return loglik - of_seen;
  }

  static void normalise(std::vector<double>& mass) {
    const double total = std::accumulate(mass.begin(), mass.end(), 0.0);
    for (double& own : mass) own = std::max(own / total, least_mass);
  }

  double excess = 0;

 private:
  // The weighted sum of the factors' logs, and its gradient.
  double pull(const std::vector<Factor>& factors, const std::vector<double>& mass,
              std::vector<double>& gradient) {
    std::fill(gradient.begin(), gradient.end(), 0.0);
    jumps_.assign(below_.size(), 0.0);
    double sum = 0;
    for (const auto& [cells, weight, at] : factors) {
      const int count = cells.end - cells.first;
      if (count <= 0) continue;
      const double* chances = at < 0 ? nullptr : &design_.chances[at];
      const double chance = chances ? simd::dot(chances, &mass[cells.first], count)
                                    : below_[cells.end] - below_[cells.first];
      if (!(chance > 0)) continue;
      if (std::abs(chance - 1) > 1e-15) sum += weight * std::log(chance);
      if (chances) {
        simd::add_scaled(&gradient[cells.first], weight / chance, chances, count);
      } else {
        jumps_[cells.first] += weight / chance;
        jumps_[cells.end] -= weight / chance;
      }
    }
    double level = 0;
    for (std::size_t j = 0; j < gradient.size(); ++j) gradient[j] += level += jumps_[j];
    return sum;
  }

  const Design& design_;
  std::vector<double> below_, explained_, exposed_, jumps_;
};

// SQUAREM (Varadhan and Roland 2008) on the logs of the shares, so that they stay positive.
bool maximise(Step step, double tolerance, std::vector<double>& mass) {
  std::vector<double> once, twice, leap(mass.size()), landed;
  double longest = 1;
  for (double work = 0; work < most_work; work += 3 * step.work()) {
    step(mass, once);
    if (step.excess < tolerance) return true;
    const double reached = step(once, twice);
    double change = 0, bend = 0;
    for (std::size_t j = 0; j < mass.size(); ++j) {
      change += std::pow(once[j] - mass[j], 2);
      bend += std::pow(twice[j] - 2 * once[j] + mass[j], 2);
    }
    const double length = bend > 0 ? std::clamp(std::sqrt(change / bend), 1.0, longest) : 1;
    for (std::size_t j = 0; j < mass.size(); ++j) {
      const double first = std::log(once[j] / mass[j]), second = std::log(twice[j] / once[j]);
      const double move = 2 * length * first + length * length * (second - first);
      leap[j] = mass[j] * std::exp(std::clamp(move, -3.0, 3.0));
    }
    Step::normalise(leap);
    const bool is_higher = step(leap, landed) >= reached;
    mass.swap(is_higher ? landed : twice);
    longest = is_higher ? std::max(longest, 4 * length) : std::max(length / 4, 1.0);
  }
  return false;
}

}  // namespace

Turnbull turnbull(const std::vector<Reading>& records, double floor, double tolerance) {
  Turnbull found;
  const bool has_windows = std::any_of(records.begin(), records.end(),
                                       [](const Reading& own) { return own.onset.width > 0; });
  const Design design = has_windows ? gridded(records, floor, found) : innermost(records, found);
  if (found.end.empty()) return found;
  found.mass.assign(found.end.size(), 1.0 / found.end.size());
  found.converged = maximise(Step(design, found.mass.size()), tolerance, found.mass);
  return found;
}

}  // namespace pyepi
