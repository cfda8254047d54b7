#include "nowcast/dates.hpp"

#include <cmath>

#include "math/median.hpp"

namespace pyepi::nowcast {
namespace {

constexpr double furthest = 3;  // standard deviations, for a date that counts in full

// The log of a date's odds ratio, less its median over the week before. `noise` is its standard
// error by chance, and is zero where there is no such comparison.
struct Departure {
  double value = 0, noise = 0;
};

// The standard deviation that the median departure implies.
double usual_size(const std::vector<Departure>& dates) {
  std::vector<double> squares;
  for (const auto [value, noise] : dates)
    if (noise > 0) squares.push_back(value * value);
  return squares.empty() ? 0 : std::sqrt(median(squares) / median_square);
}

std::vector<Departure> departures(const Reports& reports, const Pattern& pattern,
                                  Dispersion dispersion) {
  std::vector<Departure> dates(reports.present + 1);
  std::vector<double> logs;
  for (int date = reports.first_date(); date <= reports.present; ++date) {
    double above = 1, below = 1;
    reports.each_cell(date, [&](int row, int delay) {
      const auto terms = odds_terms(reports, pattern, dispersion, row, delay);
      above += terms[0], below += terms[1];
    });
    if (above + below < 3 || reports.is_shared[date]) continue;
    if (logs.size() >= week) {
      std::vector<double> before(logs.end() - week, logs.end());
      dates[date] = {std::log(above / below) - median(before), 2 / std::sqrt(above + below)};
    }
    logs.push_back(std::log(above / below));
  }
  return dates;
}

}  // namespace

std::vector<double> credibilities(const Reports& reports, const Pattern& pattern,
                                  Dispersion dispersion) {
  const std::vector<Departure> dates = departures(reports, pattern, dispersion);
  const double usual = usual_size(dates);
  std::vector<double> credible;
  double before = 1;
  for (const auto [value, noise] : dates) {
    const double limit = furthest * std::max(usual, noise);
    const double trust = std::abs(value) > limit ? limit * limit / (value * value) : 1;
    credible.push_back(reports.is_skipped[credible.size()] ? 0 : std::min(trust, before));
    if (noise > 0) before = value < 0 ? trust : 1;
  }
  return credible;
}

}  // namespace pyepi::nowcast
