// How each date's reports, taken together, compare with those of the dates before.
#pragma once

#include "nowcast/pattern.hpp"

namespace pyepi::nowcast {

// A cell's terms above and below the line in Mantel and Haenszel's odds ratio to the usual pattern.
inline std::array<double, 2> odds_terms(const Reports& reports, const Pattern& pattern,
                                        Dispersion dispersion, int row, int delay) {
  const double hazard = pattern.hazard[row % week][delay];
  const double added = reports.added[row][delay], so_far = reports.so_far[row][delay];
  const double weight = 1 / dispersion.at(so_far * hazard * (1 - hazard));
  return {weight * added * (1 - hazard), weight * (so_far - added) * hazard};
}

// How far each date is to be learnt from. One far from the week before, as a holiday does, says
// little of those to come; and if it fell short, nor does the next, which has its cases.
std::vector<double> credibilities(const Reports& reports, const Pattern& pattern,
                                  Dispersion dispersion);

}  // namespace pyepi::nowcast
