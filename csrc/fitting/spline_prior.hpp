// The prior of a spline for the log of a rate, as rows of a penalty.
//
// Its bends, which are second differences, follow an autoregression of order two with the double
// root `persistence`. At zero they are independent, as for a P-spline. Near one, a bend carries on
// for many knots, as in an epidemic whose transmission changes gradually. Bends start afresh after
// each break, where the curve jumps and turns.
#pragma once

#include "convolution/curve.hpp"

namespace pyepi {

struct Penalty;

struct SplinePrior {
  int first;  // the index in theta of its first coefficient
  std::vector<double> knots;
  std::vector<Break> breaks;
  double persistence;
  double smoothing;  // the precision of every bend; zero if the data are to choose them
  double window;     // in knots: how far a change of smoothness spreads
  double log_width;  // added to a coefficient, it gives the log infections in an interval
  double delay;      // the median, in gaps between knots
  // Precisions of the first differences, from the one before the first knot. It may be empty.
  std::vector<double> restraints;

  double gap() const { return knots[1] - knots[0]; }
};

// The standard deviations of a break's jump and of its turn, and their correlation. A turn is the
// change of slope from one knot to the next. `log_odds` are those of a break at any one knot.
struct BreakPrior {
  double jump, turn, correlation, log_odds;

  // What the data say of a jump and a turn at one place: their scores, and their information.
  struct Evidence {
    double by_jump, by_turn, of_jump, of_turn, of_both;
  };
  double posterior_log_odds(const Evidence& evidence) const;
};

// `delay` is the median, in gaps between knots.
BreakPrior break_prior(double delay);

// `kinks` are breaks at the resolution of the knots, which need no further coefficients. Each is
// the first of two bends whose rows give way to those of a jump and a turn.
void add_spline(const SplinePrior& spline, Penalty& penalty, const std::vector<int>& kinks = {});

}  // namespace pyepi
