// Backlogs, by a likelihood ratio, and lone counts, by their residuals from a local regression that
// leaves them out. The fit of a model has the last word on the second kind.
#include <cmath>
#include <utility>

#include "screening/median.hpp"
#include "screening/screen.hpp"

namespace pyepi {
namespace {

// A clean series shows a backlog less often than this, by Markov's inequality.
constexpr double false_backlogs = 0.002;
// About this share of clean series have a suspect, each of which costs a second fit.
constexpr double false_suspects = 0.05;
// Zeros with no backlog after them are doubted only beside a level that gives one this seldom. An
// epidemic that fades does not do so from there at once.
constexpr double abrupt_log_odds = 6;
// More zeros in a row than this are no slip, and more odd counts than this are a real change.
constexpr int most_false_zeros = 14, most_in_a_row = 2;
constexpr int neighbours = 8, least_counts = 8;

// One count, over the intervals from `first` to `last`.
struct Count {
  int first, last;
  double cases, exposure;

  double time() const { return (first + last) / 2.0; }
  double rate() const { return cases / exposure; }
  Count after(const Count& earlier) const {
    return {earlier.first, last, earlier.cases + cases, earlier.exposure + exposure};
  }
};

double log_chance_of_zero(double mean, double d) { return -std::log1p(d * mean) / d; }

// The negative binomial's, which is Poisson as d goes to zero.
double deviance(double x, double mean, double d) {
  const double own = x > 0 ? x * std::log(x / mean) : 0;
  return std::max(2 * (own - (x + 1 / d) * std::log1p(d * (x - mean) / (1 + d * mean))), 0.0);
}

std::vector<Count> gather(const Reports& reports, const std::vector<Mark>& marks) {
  std::vector<Count> counts;
  counts.reserve(reports.size);
  Count open{0, 0, 0, 0};
  for (int i = 0; i < reports.size; ++i) {
    open.exposure += reports.exposure[i];
    if (reports.accumulated[i] || marks[i] == Mark::closed || marks[i] == Mark::backlog) continue;
    if (marks[i] == Mark::none && !std::isnan(reports.counts[i]) && open.exposure > 0)
      counts.push_back({open.first, i, reports.counts[i], open.exposure});
    open = {i + 1, 0, 0, 0};
  }
  return counts;
}

// Each count of at least `least` cases takes in the zeros just before it.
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

// From second differences: a trimmed mean, started from the median. A curve's own bends add to it.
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
std::pair<int, int> mark_zero_runs(const std::vector<Count>& counts, double dispersion, double odds,
                                   std::vector<Mark>& marks) {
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
      mark(end - first > most_false_zeros ? Mark::stopped : Mark::suspect);
  }
  return {zero_runs, backlogs};
}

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

}  // namespace

void find_suspects(const Reports& reports, std::vector<Mark>& marks) {
  // Zeros before a count this large may be a backlog, so they do not count as scatter.
  constexpr double possible_lump = 15;
  constexpr int habit = 3;
  const std::vector<Count> counts = gather(reports, marks);
  if (counts.size() < least_counts) return;
  const double dispersion = find_dispersion(with_zeros_before(counts, possible_lump));
  const auto [runs, backlogs] =
      mark_zero_runs(counts, dispersion, counts.size() / false_backlogs, marks);
  // Where backlogs are a habit, their share of the runs gives the prior odds of another.
  if (backlogs >= habit) mark_zero_runs(counts, dispersion, 1.0 * runs / backlogs, marks);
  mark_lone_counts(gather(reports, marks), dispersion, marks);
}

}  // namespace pyepi
