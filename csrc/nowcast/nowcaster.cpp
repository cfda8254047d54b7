#include "nowcast/nowcaster.hpp"

#include <cmath>

#include "nowcast/backfills.hpp"
#include "nowcast/rows.hpp"
#include "nowcast/skipped.hpp"

namespace pyepi::nowcast {
namespace {

using Vector = std::vector<double>;

constexpr int closed_rows = 150;  // that the level learns from
// Each draw's variances are multiplied by one gamma variate, since errors have heavier tails than
// the normal. Its mean is above one, because the sizes fitted are those of a t distribution. It is
// higher where reporting is erratic, whose past errors are smaller than its next ones.
constexpr double tail_shape = 1.5, steady_tail = 1.2, erratic_tail = 1.7;
// A draw's mean is at most 100 times the median, or a few draws would swamp any average.
constexpr double furthest_log = 4.6;
constexpr double most_variance = 4;  // likewise for the estimate, as of a row long without reports
constexpr double highest_log = 36;

Vector mean_chances(const Grid& shares, int width) {
  Vector chances(width);
  for (int day = 0; day < week; ++day)
    for (int delay = 0; delay < width; ++delay)
      chances[delay] += (shares[day][delay] - (delay ? shares[day][delay - 1] : 0)) / week;
  return chances;
}

// The part of a typical case's cell's variance that is beyond the binomial's.
double erratic_part(const Reports& reports, const Pattern& pattern, const Drift& drift) {
  double parts = 0, cases = 1e-300;
  reports.each_cell([&](int row, int delay) {
    const double hazard = pattern.hazard[row % week][delay];
    const double information = reports.so_far[row][delay] * hazard * (1 - hazard);
    const double weight = reports.weight(row + delay) * information;
    parts += weight * (1 - 1 / drift.dispersion.at(information)), cases += weight;
  });
  return parts / cases;
}

double draw_count(Random& random, double mean, double dispersion, double stretch) {
  if (mean < 1e-9) return 0;
  const double extra = (dispersion - 1) * stretch * stretch;
  return random.poisson(extra > 0.01 ? extra * random.gamma(mean / extra) : mean);
}

}  // namespace

Nowcaster::Nowcaster(const double* counts, int all_rows, int width, bool daily, int since,
                     const Nowcaster* whole)
    : rows_(all_rows) {
  Reports reports(counts, all_rows, width, daily, since);
  Pattern& pattern = pattern_ = allow_for_skipped_reports(reports);
  for (const int date : absorb_backfills(reports)) backfills.push_back(reports.first_row + date);
  if (!backfills.empty()) pattern = fit_pattern(reports);
  if (whole) {
    const int earlier = ((whole->rows_ - all_rows) % week + week) % week;
    pattern = borrow_pattern(reports, pattern, whole->pattern_, earlier);
  }
  Drift drift = follow_drift(reports, pattern);
  if (whole) borrow_drift(reports, pattern, whole->present_shifts_, drift);
  present_shifts_.assign(drift.shifts.at(reports.present),
                         drift.shifts.at(reports.present) + width);
  pattern_variances_ = pattern_variances(reports, pattern, drift.dispersion.scale);
  const Grid shares = present_shares(reports, pattern, drift);
  const std::vector<Row> rows =
      describe_rows(reports, pattern, drift, shares, whole ? whole->pattern_variances_ : Vector{});
  int first = 0;
  while (first < reports.rows && !reports.is_open(first)) ++first;
  level_ =
      Level({rows.begin() + std::max(first - closed_rows, 0), rows.end()}, reports.rows - first);

  tail_mean_ = steady_tail + (erratic_tail - steady_tail) * erratic_part(reports, pattern, drift);
  dispersion = drift.dispersion.scale;
  for (int t = first; t < reports.rows; ++t) {
    const auto mean = level_.means[t - first];
    const double spread = std::min(level_.variances[t - first], most_variance);
    const double log_to_add = std::min(mean.to_come + spread / 2, highest_log);
    to_add.push_back(rows[t].log_odds > -20 ? dispersion * std::exp(log_to_add) : 0);
    share.push_back(reports.last[t] < 0 ? 0 : to_add.back() > 0 ? std::exp(mean.share) : 1);
    so_far_.push_back(reports.so_far[t][width - 1]);
  }
  allow_for_withdrawals(reports, whole);

  delay = mean_chances(shares, width), usual_delay = mean_chances(pattern.share, width);
  if (pattern.by_weekday) weekday_factors.assign(pattern.factors.begin(), pattern.factors.end());
  for (const Run run : reports.skipped)
    for (int date = run.first; date < run.end; ++date) skipped.push_back(reports.first_row + date);
  drift_probability = drift.probability, replayed_dates = drift.errors.dates;
}

void Nowcaster::allow_for_withdrawals(const Reports& reports, const Nowcaster* whole) {
  const int open = static_cast<int>(to_add.size()), first = reports.rows - open;
  Vector totals(reports.rows);
  for (int t = 0; t < reports.rows; ++t)
    totals[t] = reports.so_far[t][reports.width - 1] + (t < first ? 0 : to_add[t - first]);
  withdrawals_ = fit_withdrawals(reports, totals, whole ? &whole->withdrawals_ : nullptr);
  withdrawn_share = withdrawals_.from[0];
  for (int k = 0; k < open; ++k) {
    const double rate = withdrawals_.from[reports.last[first + k] + 1];
    rate_to_withdraw_.push_back(rate), to_withdraw.push_back(rate * totals[first + k]);
    share[k] = std::max(share[k] - (withdrawn_share - rate), 0.0) / (1 - withdrawn_share);
  }
}

// Returns the factor by which they are to be stretched.
double Nowcaster::draw_departures(Random& random, std::vector<Level::Logs>& departures,
                                  Vector& scratch) const {
  level_.draw(random, departures, scratch);
  return std::sqrt(random.gamma(tail_shape) * tail_mean_ / tail_shape);
}

void Nowcaster::draw_changes(const double* factors, int count, std::uint64_t seed,
                             double* changes) const {
  std::vector<Level::Logs> departures;
  Vector scratch;
  for (int draw = 0; draw < count; ++draw) {
    Random random(seed, draw);
    const double stretch = draw_departures(random, departures, scratch);
    const double withdrawing = random.gamma(withdrawals_.shape) / withdrawals_.shape;
    for (std::size_t k = 0; k < to_add.size(); ++k) {
      const double log_mean =
          level_.means[k].to_come + std::min(stretch * departures[k].to_come, furthest_log);
      const double mean =
          to_add[k] > 0 ? factors[k] * dispersion * std::exp(std::min(log_mean, highest_log)) : 0;
      const double added = draw_count(random, mean, dispersion, stretch);
      const double to_go = withdrawing * rate_to_withdraw_[k] * (so_far_[k] + added);
      *changes++ = added - draw_count(random, to_go, withdrawals_.dispersion, stretch);
    }
  }
}

void Nowcaster::draw_log_share_errors(int count, std::uint64_t seed, double* errors) const {
  std::vector<Level::Logs> departures;
  Vector scratch;
  for (int draw = 0; draw < count; ++draw) {
    Random random(seed, draw);
    const double stretch = draw_departures(random, departures, scratch);
    for (const Level::Logs& departure : departures) *errors++ = stretch * departure.share;
  }
}

}  // namespace pyepi::nowcast
