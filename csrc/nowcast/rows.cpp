#include "nowcast/rows.hpp"

#include <cmath>

namespace pyepi::nowcast {
namespace {

using Vector = std::vector<double>;

constexpr double surest = 25;  // log odds
constexpr double weekday_half_life = 25;

// As `pattern_variances`, for one weekday's share. It matters on a day that has hardly ever had a
// report.
double weekday_variance(const Reports& reports, int row, double scale) {
  double cases = 0.5;
  for (int past = row - week; past >= 0; past -= week)
    cases += reports.weight(past) * reports.so_far[past][reports.last[row]] / scale;
  return 1 / cases;
}

// The ratio of each weekday's totals to the mean of the week around them, shrunk by James and
// Stein's rule.
void add_weekday_effects(std::vector<Row>& rows) {
  const int count = static_cast<int>(rows.size());
  const auto total = [&](int t) {
    return rows[t].log_odds < 0 ? rows[t].count * (1 + std::exp(rows[t].log_odds)) : NAN;
  };
  struct Day {
    int place;
    double total, mean, weight;
  };
  std::vector<Day> days;
  std::array<double, week> totals{}, means{}, noise{};
  for (int t = week / 2; t + week / 2 < count; ++t) {
    double mean = 0;
    for (int k = -week / 2; k <= week / 2; ++k) mean += total(t + k) / week;
    if (!(mean > 0)) continue;
    const double weight = std::exp2((t - count) / weekday_half_life);
    days.push_back({t % week, total(t), mean, weight});
    totals[t % week] += weight * total(t), means[t % week] += weight * mean;
    noise[t % week] += weight * weight * mean;
  }
  if (days.size() < 11 || !(*std::min_element(means.begin(), means.end()) > 1e-9)) return;
  double squares = 0, weights = 0;
  for (const Day& day : days) {
    const double factor = totals[day.place] / means[day.place];
    const double residual = day.total - factor * day.mean;
    squares += day.weight * residual * residual / (day.mean * std::max(factor, 0.1));
    weights += day.weight;
  }
  const double dispersion = std::max(squares / weights * days.size() / (days.size() - week), 0.8);
  double spread = 0;
  for (int day = 0; day < week; ++day) {
    noise[day] *= dispersion / (means[day] * means[day]);
    totals[day] = totals[day] / means[day] - 1;
    spread += totals[day] * totals[day] / (week - 1) - 1.5 * noise[day] / week;
  }
  if (!(spread > 0)) return;
  for (int t = 0; t < count; ++t) {
    const double departure = totals[t % week] * spread / (spread + noise[t % week]);
    rows[t].offset = std::log(std::max(1 + departure, 0.01));
  }
}

// Early in an outbreak the long delays are known only from the first few cases, which waited for
// the outbreak to be noticed. So far as the cells scatter more than chance allows, a hazard that is
// high for its delay is drawn down by a Dirichlet prior. Returns the ratios of the odds.
Vector caution(const Reports& reports, const Pattern& pattern, const Drift& drift) {
  constexpr double prior_per_delay = 2;  // cases
  Vector cases(reports.width), excess(reports.width), ratios(reports.width, 1);
  reports.each_cell([&](int row, int delay) {
    const double hazard = pattern.hazard[row % week][delay], so_far = reports.so_far[row][delay];
    cases[delay] += so_far;
    excess[delay] += so_far * (drift.dispersion.at(so_far * hazard * (1 - hazard)) - 1);
  });
  for (int delay = 1; delay < reports.width; ++delay) {
    const double hazard = 1 - pattern.mean_share(delay - 1) / pattern.mean_share(delay);
    const double plausible = std::pow(1.0 + delay, -2);
    if (!(hazard > plausible)) continue;
    const double prior = prior_per_delay * delay * excess[delay] / cases[delay];
    const double drawn = (cases[delay] * hazard + prior * plausible) / (cases[delay] + prior);
    ratios[delay] = drawn / (1 - drawn) * (1 - hazard) / hazard;
  }
  return ratios;
}

}  // namespace

Vector pattern_variances(const Reports& reports, const Pattern& pattern, double scale) {
  Vector cases(reports.width, 1), variances(reports.width);
  reports.each_cell([&](int row, int delay) {
    cases[delay] += reports.weight(row + delay) * reports.so_far[row][delay] / scale;
  });
  const auto share = [&](int delay) { return pattern.mean_share(delay) + 1e-300; };
  double of_log_share = 0;
  for (int age = reports.width - 2; age >= 0; --age) {
    of_log_share += (share(age + 1) / share(age) - 1) / cases[age + 1];
    const double rest = std::max(1 - share(age), 1e-6);
    variances[age] = std::min(of_log_share / (rest * rest), 1.0);
  }
  return variances;
}

Grid present_shares(const Reports& reports, const Pattern& pattern, const Drift& drift) {
  Grid shares(week, reports.width);
  Vector hazards(reports.width);
  const Vector ratios = caution(reports, pattern, drift);
  const double* log_shifts = drift.shifts.at(reports.present);
  for (int day = 0; day < week; ++day) {
    for (int delay = 1; delay < reports.width; ++delay)
      hazards[delay] =
          shifted(pattern.hazard[day][delay], std::exp(log_shifts[delay]) * ratios[delay]);
    shares_from(hazards.data(), reports.width, shares[day]);
  }
  return shares;
}

std::vector<Row> describe_rows(const Reports& reports, const Pattern& pattern, const Drift& drift,
                               const Grid& shares, const Vector& borrowed) {
  const double scale = drift.dispersion.scale, shared = drift.errors.shared;
  const Vector learning = pattern_variances(reports, pattern, scale);
  std::vector<Row> rows;
  for (int t = 0; t < reports.rows; ++t) {
    const int age = reports.last[t];
    if (age < 0) {
      rows.push_back({NAN, surest});
      continue;
    }
    const double share = shares[t % week][age];
    Row row{reports.so_far[t][age] / scale,
            std::clamp(std::log((1 - share) / share), -surest, surest)};
    if (reports.is_open(t)) {
      const double variance = drift.errors.variance[age];
      const double thin = pattern.by_weekday ? weekday_variance(reports, t, scale) : 0;
      const double lent = borrowed.empty() ? 0 : 1 / (pattern.departure + borrowed[age]);
      const auto narrowed = [&](double alone) { return alone / (1 + lent * alone); };
      row.common_error = std::sqrt(shared * variance + narrowed(learning[age]));
      row.own_error = std::sqrt((1 - shared) * variance + narrowed(thin));
      // The foretold share is a mean, and the centre of a logit-normal is further from a half.
      row.log_odds += std::tanh(row.log_odds / 2) * variance / (2 + 0.3 * variance);
    }
    rows.push_back(row);
  }
  if (reports.daily) add_weekday_effects(rows);
  return rows;
}

}  // namespace pyepi::nowcast
