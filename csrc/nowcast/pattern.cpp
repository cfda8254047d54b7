#include "nowcast/pattern.hpp"

#include <cmath>
#include <numeric>

namespace pyepi::nowcast {
namespace {

constexpr double highest_hazard = 1 - 1e-9, least_information = 0.3;
constexpr double prior_cases = 0.5;
constexpr double weekday_threshold = 22.5;  // chi-squared with 6 degrees of freedom, at 0.001
constexpr int scaling_rounds = 25;

using Vector = std::vector<double>;
using Weekly = std::array<double, week>;

// The chain ladder's. Half a case of prior keeps a share from being exactly nothing or all, up to
// the longest delay seen.
Vector pooled_hazards(const Reports& reports) {
  Vector at(reports.width), by(reports.width), hazards(reports.width);
  reports.each_cell([&](int row, int delay) {
    at[delay] += reports.weight(row + delay) * reports.added[row][delay];
    by[delay] += reports.weight(row + delay) * reports.so_far[row][delay];
  });
  int longest = reports.width - 1;
  while (longest > 0 && at[longest] == 0) --longest;
  for (int delay = 1; delay <= longest; ++delay)
    if (by[delay] > 0) {
      const double prior = prior_cases * std::pow(1.0 + delay, -1.5);
      hazards[delay] = std::min((at[delay] + prior) / (by[delay] + prior_cases), highest_hazard);
    }
  hazards[0] = 1;
  return hazards;
}

// A cell's mean is its row's level, times a factor for the delay and one for the report's weekday.
class Product {
 public:
  Product(const Reports& reports, const Vector& chances)
      : delays(chances), reports_(reports), prior_(chances), levels_(reports.rows) {
    weekdays.fill(1);
    at_delay_.resize(reports.width), in_row_.resize(reports.rows);
    reports.each_cell([&](int row, int delay) {
      const double count = reports.weight(row + delay) * reports.added[row][delay];
      at_delay_[delay] += count, in_row_[row] += count, on_day_[(row + delay) % week] += count;
    });
    fit_levels();
  }

  // One round of iterative proportional fitting. Returns the largest change in a weekday's factor.
  double improve() {
    Weekly by_day{};
    each_weighted([&](int row, int delay, double weight) {
      by_day[(row + delay) % week] += weight * levels_[row] * delays[delay];
    });
    const double scale = std::accumulate(on_day_.begin(), on_day_.end(), 0.0) /
                         std::accumulate(by_day.begin(), by_day.end(), 1e-300);
    double change = 0;
    for (int day = 0; day < week; ++day) {
      const double factor = (on_day_[day] + prior_cases) / (by_day[day] * scale + prior_cases);
      change = std::max(change, std::abs(factor - weekdays[day]));
      weekdays[day] = factor;
    }
    Vector by_delay(reports_.width);
    each_weighted([&](int row, int delay, double weight) {
      by_delay[delay] += weight * levels_[row] * weekdays[(row + delay) % week];
    });
    for (int delay = 0; delay < reports_.width; ++delay)
      delays[delay] =
          (at_delay_[delay] + prior_cases * prior_[delay]) / (by_delay[delay] + prior_cases);
    fit_levels();
    return change;
  }

  struct Misfit {
    double deviance, dates;  // the dates count for less where a few have most of the cases
  };

  // That of each date's total, since the cells of one date err together.
  Misfit misfit() const {
    double deviance = 0, means = 0, squares = 1e-300;
    for (int date = reports_.first_date(); date <= reports_.present; ++date) {
      double count = 0, mean = 0;
      reports_.each_cell(date, [&](int row, int delay) {
        count += reports_.added[row][delay];
        mean += levels_[row] * delays[delay] * weekdays[date % week];
      });
      if (!(mean > 0) || reports_.is_shared[date]) continue;
      const double half = (count > 0 ? count * std::log(count / mean) : 0) - count + mean;
      const double weight = reports_.weight(date);
      deviance += 2 * weight * half, means += weight * mean, squares += weight * mean * mean;
    }
    return {deviance, means * means / squares};
  }

  Vector delays;
  Weekly weekdays;

 private:
  template <class Visit>
  void each_weighted(Visit visit) const {
    reports_.each_cell(
        [&](int row, int delay) { visit(row, delay, reports_.weight(row + delay)); });
  }

  void fit_levels() {
    std::fill(levels_.begin(), levels_.end(), 0.0);
    each_weighted([&](int row, int delay, double weight) {
      levels_[row] += weight * delays[delay] * weekdays[(row + delay) % week];
    });
    for (int row = 0; row < reports_.rows; ++row)
      if (levels_[row] > 0) levels_[row] = in_row_[row] / levels_[row];
  }

  const Reports& reports_;
  Vector prior_, levels_, at_delay_, in_row_;
  Weekly on_day_{};
};

Dispersion dispersion_about(const Reports& reports, const Grid& hazards) {
  std::vector<Residual> residuals;
  reports.each_cell([&](int row, int delay) {
    add_residual(reports, row, delay, hazards[row % week][delay], residuals);
  });
  return fit_dispersion(residuals);
}

// Which cells depart from their hazards by one factor.
enum class Alike { all, by_doubling, by_delay, by_weekday_and_delay };

// Each group's hazards depart as far as the departures exceed chance (empirical Bayes, on Mantel
// and Haenszel's odds ratio). Returns their variance, which is at least `least_spread`.
double add_departures(const Reports& reports, Dispersion dispersion, Alike alike,
                      double least_spread, Grid& hazards) {
  const auto group = [&](int day, int delay) {
    if (alike == Alike::by_doubling) return std::ilogb(delay + 0.5) + 1;
    return alike == Alike::all ? 0 : alike == Alike::by_delay ? delay : day * reports.width + delay;
  };
  struct Sums {
    double above = 0, below = 0, information = 0, variance = 0, scatter = 0;
  };
  std::vector<Sums> groups(group(week - 1, reports.width - 1) + 1);
  const auto each_cell = [&](auto visit) {
    reports.each_cell([&](int row, int delay) {
      visit(groups[group(row % week, delay)], reports.weight(row + delay),
            hazards[row % week][delay], reports.added[row][delay], reports.so_far[row][delay]);
    });
  };
  each_cell([&](Sums& sums, double weight, double hazard, double added, double so_far) {
    const double information = so_far * hazard * (1 - hazard);
    sums.above += weight * added * (1 - hazard);
    sums.below += weight * (so_far - added) * hazard;
    sums.information += weight * information;
    sums.variance += weight * weight * information * dispersion.at(information);
  });
  // A departure that one wild cell makes is no surer than that cell (the sandwich variance).
  const bool is_borrowed = alike != Alike::by_weekday_and_delay;
  if (is_borrowed)
    each_cell([&](Sums& sums, double weight, double hazard, double added, double so_far) {
      const double ratio = (sums.above + prior_cases) / (sums.below + prior_cases);
      sums.scatter += std::pow(weight * (added - so_far * shifted(hazard, ratio)), 2);
      sums.variance = std::max(sums.variance, sums.scatter);
    });
  double spread = 0.01;
  for (int round = 0; round < 10; ++round) {
    double excess = 0, total = 1e-300;
    for (const Sums& sums : groups)
      if (sums.information > 1) {
        const double noise = sums.variance / (sums.information * sums.information);
        const double weight = 1 / ((noise + spread) * (noise + spread));
        const double departure =
            is_borrowed ? std::log((sums.above + prior_cases) / (sums.below + prior_cases))
                        : (sums.above - sums.below) / sums.information;
        excess += weight * (departure * departure - noise), total += weight;
      }
    spread = std::max(excess / total, least_spread);
  }
  for (int day = 0; day < week; ++day)
    for (int delay = 1; delay < reports.width; ++delay)
      if (const Sums& sums = groups[group(day, delay)]; sums.information > 0) {
        const double prior = sums.variance / sums.information / spread;
        const double ratio = (sums.above + prior) / (sums.below + prior);
        hazards[day][delay] = std::min(shifted(hazards[day][delay], ratio), highest_hazard);
      }
  return spread;
}

void add_interactions(const Reports& reports, Grid& hazards) {
  const Dispersion dispersion = dispersion_about(reports, hazards);
  add_departures(reports, dispersion, Alike::by_weekday_and_delay, 1e-4, hazards);
}

void try_weekdays(const Reports& reports, Pattern& pattern) {
  Vector chances(reports.width);
  shares_from(pattern.hazard[0], reports.width, chances.data());
  std::adjacent_difference(chances.begin(), chances.end(), chances.begin());
  Product product(reports, chances);
  const auto [without, dates] = product.misfit();
  for (int round = 0; round < scaling_rounds && product.improve() > 1e-3;) ++round;
  const double with = product.misfit().deviance, spare = dates - week;
  if (!(spare > 3)) return;
  // The likelihood ratio, with the variance of a date's total estimated but at least the Poisson's.
  const double gain = with > spare ? spare * std::log(without / with) : without - with;
  if (!(gain > weekday_threshold)) return;
  pattern.by_weekday = true, pattern.factors = product.weekdays;
  for (int day = 0; day < week; ++day) {
    double so_far = 1e-300;
    for (int delay = 0; delay < reports.width; ++delay) {
      const double chance = product.delays[delay] * product.weekdays[(day + delay) % week];
      so_far += chance;
      if (delay) pattern.hazard[day][delay] = std::min(chance / so_far, highest_hazard);
    }
  }
  add_interactions(reports, pattern.hazard);
}

}  // namespace

void add_residual(const Reports& reports, int row, int delay, double hazard,
                  std::vector<Residual>& residuals) {
  const double mean = reports.so_far[row][delay] * hazard, information = mean * (1 - hazard);
  const double error = reports.added[row][delay] - mean;
  if (information > least_information && !reports.is_shared[row + delay])
    residuals.push_back({information, error * error / information});
}

// A gamma regression of the squares on the information, in which a wild cell counts as a bad one.
Dispersion fit_dispersion(const std::vector<Residual>& residuals) {
  constexpr double wildest = 12, prior_cells = 3;
  if (residuals.size() <= 5) return {};
  Dispersion fit{1, 0.01};
  for (int round = 0; round < 15; ++round) {
    double ones = prior_cells / (fit.scale * fit.scale), xs = 0, xxs = 0, ys = ones, xys = 0;
    for (const auto [x, square] : residuals) {
      const double variance = fit.at(x), weight = 1 / (variance * variance);
      const double y = std::min(square, wildest * variance);
      ones += weight, xs += weight * x, xxs += weight * x * x;
      ys += weight * y, xys += weight * x * y;
    }
    fit.relative = std::max((ones * xys - xs * ys) / (ones * xxs - xs * xs), 0.0);
    fit.scale = (ys - xs * fit.relative) / ones;
    if (!(fit.scale >= 1)) fit = {1, std::max((xys - xs) / xxs, 0.0)};
  }
  return fit;
}

void shares_from(const double* hazards, int width, double* shares) {
  shares[width - 1] = 1;
  for (int delay = width - 1; delay > 0; --delay)
    shares[delay - 1] = shares[delay] * (1 - hazards[delay]);
}

Pattern fit_pattern(const Reports& reports) {
  Pattern pattern{Grid(week, reports.width), Grid(week, reports.width)};
  const Vector pooled = pooled_hazards(reports);
  for (int day = 0; day < week; ++day) std::copy(pooled.begin(), pooled.end(), pattern.hazard[day]);
  if (reports.daily && reports.width > 1) try_weekdays(reports, pattern);
  for (int day = 0; day < week; ++day)
    shares_from(pattern.hazard[day], reports.width, pattern.share[day]);
  return pattern;
}

Pattern borrow_pattern(const Reports& reports, const Pattern& alone, const Pattern& whole,
                       int earlier) {
  constexpr double least_departure = 0.2 * 0.2;  // strata are seldom more alike than this
  Pattern pattern = whole;
  for (int day = 0; day < week; ++day) {
    std::copy_n(whole.hazard[(day + earlier) % week], reports.width, pattern.hazard[day]);
    pattern.factors[day] = whole.factors[(day + earlier) % week];
  }
  const Dispersion dispersion = dispersion_about(reports, alone.hazard);
  pattern.departure =
      add_departures(reports, dispersion, Alike::all, least_departure, pattern.hazard);
  for (const Alike alike : {Alike::by_doubling, Alike::by_delay})
    pattern.departure += add_departures(reports, dispersion, alike, 1e-4, pattern.hazard);
  if (alone.by_weekday) pattern.by_weekday = true, pattern.factors = alone.factors;
  if (pattern.by_weekday)
    add_departures(reports, dispersion, Alike::by_weekday_and_delay, 1e-4, pattern.hazard);
  for (int day = 0; day < week; ++day)
    shares_from(pattern.hazard[day], reports.width, pattern.share[day]);
  return pattern;
}

}  // namespace pyepi::nowcast
