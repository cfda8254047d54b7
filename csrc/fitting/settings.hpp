#pragma once

#include <array>
#include <vector>

#include "math/banded.hpp"
#include "math/random.hpp"

namespace pyepi {

// Half a weighted sum of squared differences of coefficients.
struct Penalty {
  struct Row {
    static constexpr int size = 5;
    std::array<int, size> index;  // not decreasing; spare taps come last, and are zero
    std::array<double, size> taps = {};
    int group = -1;     // which estimated weight multiplies it; negative for a weight of one
    double centre = 0;  // the difference that costs nothing
    int middle = -1;    // for a spline's bend, the coefficient that it is about

    int length() const {
      int used = size;
      while (used > 0 && taps[used - 1] == 0) --used;
      return used;
    }
    double apply(const double* theta) const {
      double sum = -centre;
      for (int k = 0; k < size; ++k) sum += taps[k] * theta[index[k]];
      return sum;
    }
    // taps' M taps
    double form(const Banded& matrix) const;
    double form(const Banded& matrix, const Row& other) const;
    double weight(const double* weights) const { return group < 0 ? 1 : weights[group]; }
  };
  // Consecutive rows whose weights are chosen together. Their groups are consecutive too, and the
  // one after them holds the spline's overall weight.
  struct Spline {
    int first_row, count;
    double window;     // in rows: how far a change of smoothness spreads
    double log_width;  // added to a coefficient, it gives the log infections in an interval
    double persistence;
  };
  std::vector<Row> rows;
  std::vector<Spline> splines = {};
  int groups = 0;
  int reach = 0;  // the greatest distance between the taps of a row

  void find_reach();
  double value(const double* theta, const double* weights) const;
  void add(const double* theta, const double* weights, double* gradient, Banded& hessian) const;
  // Read as a prior, each row is one noisy observation of its centre. This moves the centres of
  // `original` by that noise, and adds to `force` what the move takes off the gradient.
  void perturb(const Penalty& original, const double* weights, Random& random, double* force);
};

struct Settings {
  std::vector<double> lower, upper;  // equal bounds hold an unknown still
  std::vector<double> unit;          // a large change in each unknown; steps are limited by it
  Penalty penalty;
  bool choose_weights = true;
  int dispersion = -1;
  bool test_dispersion = false;  // keep the dispersion only if the counts demand it
  int tries = 1;                 // how many of the best starts to follow
  double tolerance = 1e-12;      // on twice the predicted gain in log-likelihood
  int most_iterations = 300;
  double last_step = 0.1;    // in units: a longer step is not the last, however little it gains
  bool tries_newton = true;  // where scoring crawls
  // Times of breaks. The likelihood has kinks in them, so they are held once they are near enough.
  std::vector<int> kinked = {};

  bool held(int j) const { return lower[j] == upper[j]; }
};

}  // namespace pyepi
