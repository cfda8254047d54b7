// Runs of zeros: backlogs, by a likelihood ratio, and those that begin too abruptly to be real.
#include <cmath>

#include "math/median.hpp"
#include "reporting/series.hpp"

namespace pyepi::screening {
namespace {

// A clean series shows a backlog less often than this, by Markov's inequality.
constexpr double false_backlogs = 0.002;
// So many make them a habit, and their share of the runs then gives the prior odds of another.
constexpr int habit = 3;
// Zeros with no backlog after them are doubted only beside a level that gives one this seldom. An
// epidemic that fades does not do so from there at once.
constexpr double abrupt_log_odds = 6;
// More zeros in a row than this are no slip.
constexpr int most_false_zeros = 14;

double log_chance_of_zero(double mean, double d) { return -std::log1p(d * mean) / d; }

// The rate beside a run of zeros: the median of three, but not far above the nearest.
double level_beside(const std::vector<Count>& counts, int nearest, int direction) {
  std::vector<double> rates;
  for (int k = nearest; k >= 0 && k < static_cast<int>(counts.size()) && rates.size() < 3;
       k += direction)
    if (counts[k].cases > 0) rates.push_back(counts[k].rate());
  if (rates.empty()) return std::nan("");
  const double beside = rates[0];
  return std::min(median(rates), 2 * beside);
}

// Backlogs need `odds` in their favour. Gives how many runs there are, and how many are backlogs.
std::pair<int, int> mark_runs(const std::vector<Count>& counts, double dispersion, double odds,
                              Mark* marks) {
  int zero_runs = 0, backlogs = 0;
  const std::vector<Count> runs = with_zeros_before(counts, 1e-300);
  const double threshold = std::log(counts.size() / false_backlogs);
  std::size_t next = 0;
  for (int r = 0; r < static_cast<int>(runs.size()); ++r) {
    // Zeros that no count follows are one run too.
    const int before = r - 1;
    const std::size_t first = next;
    while (r + 1 < static_cast<int>(runs.size()) && runs[r].cases == 0 && runs[r + 1].cases == 0)
      ++r;
    while (next < counts.size() && counts[next].last <= runs[r].last) ++next;
    const bool has_lump = runs[r].cases > 0;
    const std::size_t end = next - has_lump;
    if (end == first) continue;
    const double earlier = level_beside(runs, before, -1), later = level_beside(runs, r + 1, 1);
    if (std::isnan(earlier)) continue;
    ++zero_runs;

    const Count& lump = counts[next - 1];
    const double low = std::fmin(earlier, later), high = std::fmax(earlier, later);
    const double d = dispersion + 1 / (3 * low * lump.exposure + 3);  // the level is an estimate
    double evidence = 0;
    for (std::size_t k = first; k < end; ++k)
      evidence -= log_chance_of_zero(low * counts[k].exposure, d);
    const auto mark = [&](Mark kind) {
      for (std::size_t k = first; k < end; ++k) marks[counts[k].last] = kind;
    };
    // A few cases after a long silence are a new cluster.
    if (has_lump && (end - first <= most_false_zeros || lump.cases >= end - first)) {
      const double own =
          deviance(lump.cases, std::clamp(lump.rate(), low, high) * lump.exposure, d);
      const double whole =
          deviance(lump.cases, std::clamp(runs[r].rate(), low, high) * runs[r].exposure, d);
      if (whole < own && evidence + (own - whole) / 2 > std::log(odds)) {
        ++backlogs;
        mark(Mark::backlog);
        continue;
      }
    }
    const double adjacent = has_lump ? std::min(low, 2 * lump.rate()) : low;
    const bool abrupt = -log_chance_of_zero(adjacent * counts[first].exposure, d) > abrupt_log_odds;
    if (abrupt && evidence > threshold - 3)
      mark(end - first > most_false_zeros ? Mark::stopped : Mark::outlier);
  }
  return {zero_runs, backlogs};
}

}  // namespace

void mark_zero_runs(const std::vector<Count>& counts, double d, Mark* marks) {
  const auto [runs, backlogs] = mark_runs(counts, d, counts.size() / false_backlogs, marks);
  if (backlogs >= habit) mark_runs(counts, d, 1.0 * runs / backlogs, marks);
}

}  // namespace pyepi::screening
