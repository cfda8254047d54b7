// A fit, as its profiles see it.
#pragma once

#include <array>

#include "fitting/objective.hpp"
#include "fitting/settings.hpp"

namespace pyepi {

// A target's value on its own scale, and the penalised objective, with its constant.
struct Point {
  double at, value;
  std::vector<double> theta;
};

// Thrown by a search that finds the likelihood higher than at the fit.
struct Higher {
  std::vector<double> theta;
};

struct Peak {
  Peak(const Objective& prototype, Settings settings, std::vector<double> theta,
       std::vector<double> weights);

  // The penalised objective of a copy, whose quadrature is first made accurate there.
  double value_at(std::vector<double> theta) const;
  // Throws Higher if that is what this is, and the fit `is_movable`.
  void compare(double other, const std::vector<double>& where) const;

  Settings settings;
  std::vector<double> theta, weights;
  std::shared_ptr<const Objective> plain, refined;  // the latter is accurate at theta
  Local local;
  double value, cost;  // the work of making it

  // The caller sets these.
  std::vector<double> spreads;                // the standard error of each unknown
  std::vector<std::array<bool, 2>> is_limit;  // whether a bound is real, not just a search's
  std::vector<double> starts;                 // from which to look for other branches
  bool is_movable = false;
};

}  // namespace pyepi
