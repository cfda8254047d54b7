#include "reporting/series.hpp"

#include <cmath>
#include <utility>

#include "math/median.hpp"

namespace pyepi::screening {

double deviance(double x, double mean, double d) {
  const double own = x > 0 ? x * std::log(x / mean) : 0;
  return std::max(2 * (own - (x + 1 / d) * std::log1p(d * (x - mean) / (1 + d * mean))), 0.0);
}

std::vector<Count> gather(const Reports& reports, const Mark* marks) {
  std::vector<Count> counts;
  counts.reserve(reports.size);
  Count open{0, 0, 0, 0};
  for (int i = 0; i < reports.size; ++i) {
    open.exposure += reports.exposure[i];
    if (reports.accumulated[i] || is_carried(marks[i])) continue;
    const bool is_open = marks[i] == Mark::none || marks[i] == Mark::outlier;
    if (is_open && !std::isnan(reports.counts[i]) && open.exposure > 0)
      counts.push_back({open.first, i, reports.counts[i], open.exposure});
    open = {i + 1, 0, 0, 0};
  }
  return counts;
}

std::vector<Count> with_zeros_before(const std::vector<Count>& counts, double least) {
  std::vector<Count> merged;
  merged.reserve(counts.size());
  for (Count count : counts) {
    while (count.cases >= least && !merged.empty() && merged.back().cases == 0 &&
           merged.back().last + 1 == count.first) {
      count = count.after(merged.back());
      merged.pop_back();
    }
    merged.push_back(count);
  }
  return merged;
}

double find_dispersion(const std::vector<Count>& counts) {
  constexpr double least = 1e-6, trim = 12, kept_variance = 0.993;
  struct Bend {
    double square, chance, excess;  // its variance is chance + d * excess
  };
  std::vector<Bend> bends;
  std::vector<double> estimates;
  bends.reserve(counts.size());
  estimates.reserve(counts.size());
  for (std::size_t k = 1; k + 1 < counts.size(); ++k) {
    const Count &a = counts[k - 1], &b = counts[k], &c = counts[k + 1];
    const double late = (b.time() - a.time()) / (c.time() - a.time()), early = 1 - late;
    const double rate = (a.cases + b.cases + c.cases) / (a.exposure + b.exposure + c.exposure);
    if (rate == 0) continue;
    const double bend = b.rate() - early * a.rate() - late * c.rate();
    const double spread = early * early / a.exposure + 1 / b.exposure + late * late / c.exposure;
    bends.push_back({bend * bend, rate * spread, rate * rate * (1 + early * early + late * late)});
    estimates.push_back((bend * bend / median_square - bends.back().chance) / bends.back().excess);
  }
  double d = estimates.empty() ? least : std::max(median(estimates), least);
  for (int round = 0; round < 4; ++round) {
    double excess = 0, size = 1e-300;
    for (const Bend& bend : bends) {
      const double variance = bend.chance + d * bend.excess;
      if (bend.square > trim * variance) continue;
      const double weight = bend.excess / (variance * variance);
      excess += weight * (bend.square / kept_variance - bend.chance);
      size += weight * bend.excess;
    }
    const double before = std::exchange(d, std::max(excess / size, least));
    if (std::abs(d - before) < 0.02 * d) break;
  }
  return d;
}

}  // namespace pyepi::screening
