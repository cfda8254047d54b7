// Sudden changes in a linked fit. Each is a jump and a turn of the shared path, and is proposed by
// the Bayes factor of the innovations' auxiliary residuals (Harvey and Koopman 1992).
#pragma once

#include "fitting/settings.hpp"

namespace pyepi {

// In knots: the median delay, and the time of the first count.
struct Timing {
  double delay, first_count;
};

// For each innovation, its weighted estimate; and the covariances of those where nothing is sudden.
struct Residuals {
  std::vector<double> scores;
  std::vector<std::array<double, 3>> information;  // with itself, and with the next two
};

// `rows` give the innovations at `point`, whose covariance is `inverse`.
Residuals auxiliary_residuals(const std::vector<Penalty::Row>& rows,
                              const std::vector<double>& weights, const std::vector<double>& point,
                              const Banded& inverse);

// Adds two `terms` for each new break that the residuals call for. They are over the `innovations`,
// and their effects are standard normal. Says whether there was any.
bool add_breaks(const Residuals& residuals, const std::vector<Penalty::Row>& innovations,
                Timing timing, std::vector<Penalty::Row>& terms);

}  // namespace pyepi
