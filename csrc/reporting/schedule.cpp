// Each count is compared with the mean of the week around it, which no weekly pattern can move.
// The ratios are fitted by quasi-Poisson likelihood, and changes found by binary segmentation.
#include <cmath>

#include "math/median.hpp"
#include "reporting/screen.hpp"

namespace pyepi {
namespace {

// Chi-square on six degrees of freedom: the 0.1% point, and about that of the largest of a few
// years' weekly tests with room for an error in the dispersion.
constexpr double effect_threshold = 22.5, change_threshold = 50;
// Each schedule adds six unknowns to the fit.
constexpr std::size_t most_schedules = 6;
// The log odds against chance at which a weekday's zeros make it closed.
constexpr double closed_evidence = 12;
// Differences between weekdays of under a percent are not worth a parameter.
constexpr double least_dispersion = 1e-4;

struct Day {
  double count = 0, trend = 0;     // no trend where the day cannot be used
  double cleaned = 0, weight = 0;  // the count pulled in toward those of nearby weeks
};

// Weighted sums of counts and trends, by weekday.
struct Sums {
  std::array<double, 7> counts{}, trends{};

  double ratio(int day) const { return trends[day] > 0 ? counts[day] / trends[day] : 1; }
  double overall() const {
    double count = 0, trend = 1e-300;
    for (int day = 0; day < 7; ++day) count += counts[day], trend += trends[day];
    return count / trend;
  }
  // What separate factors gain over one.
  double deviance() const {
    const double common = overall();
    double sum = 0;
    for (int day = 0; day < 7; ++day)
      if (counts[day] > 0) sum += 2 * counts[day] * std::log(ratio(day) / common);
    return sum;
  }
  double residual(int day) const {
    const double expected = overall() * trends[day];
    return expected > 0 ? (counts[day] - expected) / std::sqrt(expected) : 0;
  }
};

class Weeks {
 public:
  explicit Weeks(const Reports& reports)
      : offset_(reports.first_weekday),
        size_(reports.size),
        days_((offset_ + reports.size + 6) / 7 * 7) {
    find_trends(reports);
    find_dispersion();
    clean();
  }

  int count() const { return static_cast<int>(days_.size()) / 7; }

  // The week within (from, to) at which the pattern changes, or zero.
  int change(int from, int to) const {
    Sums before, after = sums(from, to);
    const double whole = after.deviance();
    double best = 0;
    int at = 0;
    for (int week = from + 1; week + least_weeks <= to; ++week) {
      add(before, week - 1, 1);
      add(after, week - 1, -1);
      const double gain = before.deviance() + after.deviance() - whole;
      if (week - from >= least_weeks && gain > best) best = gain, at = week;
    }
    if (best < change_threshold || !(is_uneven(from, at) || is_uneven(at, to))) return 0;
    const Scatter a = scatter(from, at), b = scatter(at, to);
    return best > Scatter{a.squares + b.squares, a.freedom + b.freedom}.scale(change_threshold) ? at
                                                                                                : 0;
  }

  // The odd and the even weeks must agree, since one sharp outbreak also fills its week unevenly.
  bool is_uneven(int from, int to) const {
    const double deviance = sums(from, to).deviance();
    if (deviance < effect_threshold) return false;
    const Sums even = sums(from, to, 2), odd = sums(from + 1, to, 2);
    double agreement = 0;  // half the deviance, for a pattern that repeats
    for (int day = 0; day < 7; ++day) agreement += even.residual(day) * odd.residual(day);
    return deviance > scatter(from, to).scale(effect_threshold) && agreement > deviance / 5;
  }

  Schedule schedule(int from, int to) const {
    Schedule made{std::max(7 * from - offset_, 0), size_ >= 14 && is_uneven(from, to), {}};
    if (!made.uneven && !is_short()) return made;
    for (int day = 0; day < 7; ++day) made.closed[day] = is_closed(from, to, day);
    if (is_short()) drop_unrepeated(made.closed);
    const auto closed_days = std::count(made.closed.begin(), made.closed.end(), true);
    if (closed_days == 7) made.closed = {};
    if (!(made.uneven |= closed_days % 7 > 0)) return made;
    for (int day = 0; day < 7; ++day) {
      if (made.closed[day]) continue;
      int span = 1;
      while (made.closed[(day + 7 - span) % 7]) ++span;
      const double factor = std::max(usual_ratio(from, to, day, span), 1e-3) / span;
      for (int back = 0; back < span; ++back) made.factors[(day + 7 - back) % 7] = factor;
    }
    return made;
  }

 private:
  struct Scatter {
    double squares, freedom;
    // A chi-square threshold as that of an F test, where the scatter is more than was allowed for.
    double scale(double threshold) const {
      if (freedom < 1) return HUGE_VAL;
      return threshold * std::max(1.0, squares / freedom * (1 + 12 / freedom));
    }
  };

  bool is_short() const { return size_ < 7 * (least_weeks + 1); }

  // A day that has been seen only once is taken for closed only as part of an empty weekend.
  void drop_unrepeated(std::array<bool, 7>& closed) const {
    const bool is_weekend_closed = closed[5] && closed[6];
    for (int day = 0; day < 7; ++day) {
      int seen = 0;
      for (std::size_t i = day; i < days_.size(); i += 7) seen += days_[i].trend > 0;
      closed[day] &= seen > 1 || (day >= 5 && is_weekend_closed);
    }
  }

  // A short series cannot spare its first and last days, which take the nearest whole week.
  void find_trends(const Reports& reports) {
    std::vector<double> rates(reports.size, std::nan(""));
    for (int i = 0, first = 0; i < reports.size; ++i) {
      if (reports.accumulated[i]) continue;
      double exposure = 0;
      for (int k = first; k <= i; ++k) exposure += reports.exposure[k];
      if (exposure > 0) std::fill(&rates[first], &rates[i] + 1, reports.counts[i] / exposure);
      first = i + 1;
    }
    const int spared = is_short() ? 0 : 3;
    for (int i = spared; i + spared < size_ && size_ >= 7; ++i) {
      if (std::isnan(reports.counts[i]) || (i > 0 && reports.accumulated[i - 1])) continue;
      double sum = 0, seen = 0;
      for (int first = std::clamp(i - 3, 0, size_ - 7), k = first; k < first + 7; ++k)
        if (!std::isnan(rates[k])) sum += rates[k], ++seen;
      if (seen >= 4) days_[offset_ + i] = {reports.counts[i], reports.exposure[i] * sum / seen};
    }
  }

  // From the differences between one weekday's ratios in successive weeks.
  void find_dispersion() {
    std::vector<double> estimates;
    for (std::size_t i = 7; i < days_.size(); ++i) {
      const Day &a = days_[i - 7], &b = days_[i];
      if (a.trend < 3 || b.trend < 3 || a.count + b.count == 0) continue;
      const double first = a.count / a.trend, second = b.count / b.trend,
                   mean = (first + second) / 2;
      const double chance = mean * (1 / a.trend + 1 / b.trend);
      const double variance = (first - second) * (first - second) / median_square * 7 / 6;
      estimates.push_back((variance - chance) / (2 * mean * mean));
    }
    dispersion_ = std::max(estimates.empty() ? 0 : median(estimates), least_dispersion);
  }

  void clean() {
    const int size = static_cast<int>(days_.size());
    std::vector<double> ratios;
    for (int i = 0; i < size; ++i) {
      Day& day = days_[i];
      if (!(day.trend > 0)) continue;
      ratios.clear();
      for (int k = i - 14; k <= i + 14; k += 7)
        if (k >= 0 && k < size && days_[k].trend > 0)
          ratios.push_back(days_[k].count / days_[k].trend);
      const double usual = median(ratios) * day.trend;
      const double room = 3 * std::sqrt(1 + usual + dispersion_ * usual * usual);
      day.cleaned = std::clamp(day.count, usual - room, usual + room);
      day.weight = 1 / (1 + dispersion_ * std::max(usual, day.trend));
    }
  }

  void add(Sums& sums, int week, double sign) const {
    for (int day = 0; day < 7; ++day) {
      const Day& own = days_[7 * week + day];
      sums.counts[day] += sign * own.weight * own.cleaned;
      sums.trends[day] += sign * own.weight * own.trend;
    }
  }

  Sums sums(int from, int to, int stride = 1) const {
    Sums found;
    for (int week = from; week < to; week += stride) add(found, week, 1);
    return found;
  }

  Scatter scatter(int from, int to) const {
    const Sums fitted = sums(from, to);
    Scatter found{0, 0};
    for (int day = 0; day < 7; ++day) {
      int used = 0;
      for (int week = from; week < to; ++week) {
        const Day& own = days_[7 * week + day];
        const double mean = fitted.ratio(day) * own.trend;
        if (own.trend < 0.5) continue;
        found.squares += own.weight * (own.cleaned - mean) * (own.cleaned - mean) / (mean + 0.1);
        ++used;
      }
      found.freedom += std::max(used - 1, 0);
    }
    return found;
  }

  // A closed day may have the odd full report, as in the week that a schedule changes. Small
  // counts show that it is open.
  bool is_closed(int from, int to, int day) const {
    double evidence = 0, zeros = 0, exceptions = 0;
    for (int week = from; week < to; ++week) {
      const Day& own = days_[7 * week + day];
      if (!(own.trend > 0)) continue;
      if (own.count == 0) {
        evidence += std::log1p(dispersion_ * own.trend) / dispersion_;
        zeros += std::min(own.trend / 3, 1.0);
      } else if (own.count < 0.1 * own.trend) {
        return false;
      } else if ((week > from || from == 0) && (week + 1 < to || to == count())) {
        ++exceptions;
      }
    }
    return evidence > closed_evidence && exceptions <= 0.15 * zeros;
  }

  // Of the counts that hold their own `span` of days and no backlog, where there are enough.
  double usual_ratio(int from, int to, int day, int span) const {
    double counts = 0, trends = 0;
    for (int i = 7 * from + day; i < 7 * to; i += 7) {
      const Day& own = days_[i];
      const bool follows_zero =
          i >= span && days_[i - span].trend > 0 && days_[i - span].count == 0;
      if (own.trend < 5 || own.count == 0 || follows_zero) continue;
      counts += own.weight * (own.cleaned > own.count / 10 ? own.cleaned : own.trend);
      trends += own.weight * own.trend;
    }
    return trends > 10 ? counts / trends : sums(from, to).ratio(day);
  }

  int offset_, size_;
  std::vector<Day> days_;  // whole weeks, from a Monday
  double dispersion_ = 0;
};

}  // namespace

std::vector<Schedule> find_schedules(const Reports& reports) {
  const Weeks weeks(reports);
  std::vector<int> bounds{0, weeks.count()};
  // The latest stretch is split first, since a forecast needs it most.
  for (std::size_t end = 1; end > 0 && bounds.size() <= most_schedules;) {
    const int at = weeks.change(bounds[end - 1], bounds[end]);
    if (at) bounds.insert(bounds.begin() + end, at);
    end = at ? end + 1 : end - 1;
  }
  std::vector<Schedule> found;
  for (std::size_t s = 0; s + 1 < bounds.size(); ++s) {
    const Schedule next = weeks.schedule(bounds[s], bounds[s + 1]);
    if (found.empty() || found.back().uneven || next.uneven) found.push_back(next);
  }
  return found;
}

}  // namespace pyepi
