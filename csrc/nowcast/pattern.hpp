// The usual pattern of delays, for an event on each day of the week.
#pragma once

#include <array>

#include "nowcast/reports.hpp"

namespace pyepi::nowcast {

// The variance of a count, over the binomial's `information`, is `scale + relative * information`.
struct Dispersion {
  double scale = 1, relative = 0;

  double at(double information) const { return scale + relative * information; }
};

struct Residual {
  double information, square;  // the square is of the error over the root of the information
};

// Adds a cell's residual from a `hazard`, if the cell expects enough for that to be steady.
void add_residual(const Reports& reports, int row, int delay, double hazard,
                  std::vector<Residual>& residuals);
Dispersion fit_dispersion(const std::vector<Residual>& residuals);

struct Pattern {
  // By the row's place in the week and the delay. The reverse-time hazard is the share of the
  // reports made by that delay that were made at it; `share` is that of all made by then.
  Grid hazard, share;
  bool by_weekday = false;
  std::array<double, week> factors{1, 1, 1, 1, 1, 1, 1};  // by the report's place in the week
  double departure = 0;  // if it is borrowed, the variance of its log odds about the whole's

  double share_by(int row, int delay) const { return delay < 0 ? 0 : share[row % week][delay]; }
  double mean_share(int delay) const {
    double sum = 0;
    for (int day = 0; day < week; ++day) sum += share[day][delay];
    return sum / week;
  }
  double chance(int row, int delay) const {
    return share_by(row, delay) - share_by(row, delay - 1);
  }
};

Pattern fit_pattern(const Reports& reports);

// That of the `whole` of which the reports are a stratum, moved towards theirs as far as they
// differ by more than chance. `alone` is what they show by themselves. The whole starts so many
// rows `earlier`.
Pattern borrow_pattern(const Reports& reports, const Pattern& alone, const Pattern& whole,
                       int earlier);

// The hazard with its odds multiplied by `ratio`.
inline double shifted(double hazard, double ratio) {
  return hazard * ratio / (1 - hazard + hazard * ratio);
}

// Writes the share reported by each delay.
void shares_from(const double* hazards, int width, double* shares);

}  // namespace pyepi::nowcast
