// Lone counts, by their residuals from a local regression that leaves them out. The fit of a model
// has the last word on them.
#include <algorithm>
#include <cmath>

#include "screening/series.hpp"

namespace pyepi::screening {
namespace {

// About this share of clean series have a suspect, each of which costs a second fit.
constexpr double false_suspects = 0.05;
// More odd counts in a row than this are a real change.
constexpr int most_in_a_row = 2;
constexpr int neighbours = 8;

// A log-linear regression through some counts, at time zero.
struct Line {
  double level, variance, misfit;
  std::size_t worst;
};

Line fit_line(const std::vector<Count>& counts, double time, double d) {
  double cases = 0.5, exposure = 0, span = 0;
  for (const Count& count : counts) {
    cases += count.cases;
    exposure += count.exposure;
    span = std::max(span, std::abs(count.time() - time));
  }
  // Half a case and a weak prior on the slope keep the line finite among zeros.
  constexpr double slope_precision = 0.1;
  const double extra = 0.5 / counts.size();
  double level = std::log(cases / exposure), slope = 0, variance = 0;
  for (int round = 0; round < 8; ++round) {
    double n = 0, nt = 0, ntt = slope_precision, g = 0, gt = -slope_precision * slope;
    for (const Count& count : counts) {
      const double t = (count.time() - time) / span,
                   mean = count.exposure * std::exp(level + slope * t);
      const double weight = mean / (1 + d * mean);
      const double score = weight * std::min((count.cases + extra) / mean - 1, 3.0);
      n += weight, nt += weight * t, ntt += weight * t * t;
      g += score, gt += score * t;
    }
    const double area = n * ntt - nt * nt, step = (ntt * g - nt * gt) / area;
    const double turn = (n * gt - nt * g) / area;
    level += step, slope += turn, variance = ntt / area;
    if (step * g + turn * gt < 0.1) break;
  }
  Line line{std::exp(level), variance, 0, 0};
  double most = 0;
  for (std::size_t k = 0; k < counts.size(); ++k) {
    const double mean =
        counts[k].exposure * std::exp(level + slope * (counts[k].time() - time) / span);
    const double own = deviance(counts[k].cases, mean, d);
    line.misfit += own / (counts.size() - 2);
    if (own > most) most = own, line.worst = k;
  }
  return line;
}

// A quick test that spares most counts the regression: a count is ordinary if it is near the cubic
// through its neighbours, or about between the counts on either side, both the nearest and the
// next. At an end, the trend stands in for one.
bool is_ordinary(const std::vector<Count>& counts, int k, double d) {
  constexpr double near = 4;  // squared standard deviations
  const int size = static_cast<int>(counts.size());
  const Count& own = counts[k];
  const auto is_near = [&](double mean) {
    const double variance = ((own.cases + mean) / 2 + 0.25) * (1 + d * std::min(own.cases, mean));
    return (own.cases - mean) * (own.cases - mean) <= near * variance;
  };
  if (k >= 2 && k + 2 < size) {
    const double inner = counts[k - 1].rate() + counts[k + 1].rate();
    const double outer = counts[k - 2].rate() + counts[k + 2].rate(),
                 cubic = (4 * inner - outer) / 6;
    if (std::abs(inner - outer) < inner / 2 && is_near(cubic * own.exposure)) return true;
  }
  for (const int step : {1, 2}) {
    const int inward = k - step < 0 ? step : -step;
    const double first = counts[k + inward].rate();
    const bool at_end = k - inward < 0 || k - inward >= size;
    const double extra = 0.5 / own.exposure, behind = counts[k + (at_end ? 2 : 1) * inward].rate();
    const double second =
        at_end ? first * (first + extra) / (behind + extra) : counts[k - inward].rate();
    const double mean =
        std::clamp(own.rate(), std::min(first, second), std::max(first, second)) * own.exposure;
    if (!is_near(mean)) return false;
  }
  return true;
}

// The squared residual of count k from its neighbours, signed as it is high or low.
double oddness(const std::vector<Count>& counts, int k, double d) {
  constexpr double poor_line = 2.5;
  const int size = static_cast<int>(counts.size());
  const Count& own = counts[k];
  if (is_ordinary(counts, k, d)) return 0;

  const int first = std::max(std::min(k - neighbours / 2, size - neighbours - 1), 0);
  std::vector<Count> around;
  for (int other = first; other < std::min(first + neighbours + 1, size); ++other)
    if (other != k) around.push_back(counts[other]);
  Line line = fit_line(around, own.time(), d);
  if (line.misfit > poor_line) {
    // One of the neighbours may be bad too. An outlier at the edge drags the line to itself, so
    // the one most like this count is tried as well as the worst fitted.
    const Line all = line;
    const bool high = own.rate() > all.level;
    const auto extreme =
        std::max_element(around.begin(), around.end(), [&](const Count& a, const Count& b) {
          return high ? a.rate() < b.rate() : a.rate() > b.rate();
        });
    for (const std::size_t dropped :
         {all.worst, static_cast<std::size_t>(extreme - around.begin())}) {
      std::vector<Count> rest = around;
      rest.erase(rest.begin() + dropped);
      const Line trimmed = fit_line(rest, own.time(), d);
      if (trimmed.misfit < std::min(line.misfit, all.misfit / poor_line)) line = trimmed;
    }
  }
  const double mean = line.level * own.exposure;
  const double square = deviance(own.cases, mean, d + line.variance);
  return std::copysign(line.misfit > poor_line ? square / line.misfit : square, own.cases - mean);
}

}  // namespace

void mark_lone_counts(std::vector<Count> counts, double d, std::vector<Mark>& marks) {
  // The normal tail, inverted roughly, and no lower than on a series of fifty.
  const double odds = std::max<double>(counts.size(), 50) / false_suspects;
  const double threshold = 2 * std::log(odds) - std::log(2.5 * std::log(odds));
  const std::vector<Count> all = counts;
  std::vector<double> scores, signs(marks.size());
  for (std::size_t k = 0; k < counts.size(); ++k)
    scores.push_back(oddness(counts, static_cast<int>(k), d));
  while (counts.size() > std::max<std::size_t>(least_counts - 1, all.size() * 3 / 4)) {
    const auto oddest = std::max_element(
        scores.begin(), scores.end(), [](double a, double b) { return std::abs(a) < std::abs(b); });
    if (!(std::abs(*oddest) > threshold)) break;
    const int at = static_cast<int>(oddest - scores.begin());
    signs[counts[at].last] = std::copysign(1.0, *oddest);
    counts.erase(counts.begin() + at);
    scores.erase(oddest);
    const int end = std::min(at + neighbours, static_cast<int>(counts.size()));
    for (int k = std::max(at - neighbours, 0); k < end; ++k) scores[k] = oddness(counts, k, d);
  }
  for (std::size_t k = 0, end; k < all.size(); k = end) {
    const double sign = signs[all[k].last];
    for (end = k + 1; end < all.size() && signs[all[end].last] == sign;) ++end;
    // Low counts at the very start are an epidemic, or its reporting, getting under way.
    const bool is_fault = sign != 0 && end - k <= most_in_a_row && (k > 0 || sign > 0);
    for (std::size_t j = k; is_fault && j < end; ++j) marks[all[j].last] = Mark::suspect;
  }
}

}  // namespace pyepi::screening
