// A stand-in for the convolution of a spline, on which a draw costs a twentieth as much.
//
// When the coefficients move by delta, the fitted rate is multiplied by exp(sum B_j delta_j). The
// surrogate multiplies it by sum B_j exp(delta_j), which agrees to first order and keeps the means
// linear in the rate. They are then the Jacobian at the estimate times exp(delta), with no
// quadrature. The other unknowns act on the log of each mean through their own slopes.
#pragma once

#include <array>

#include "fitting/objective.hpp"
#include "fitting/settings.hpp"
#include "sampling/lanes.hpp"

namespace pyepi {

// How many draws are posed together: whole vectors in every build.
constexpr int group = 4;

class Surrogate {
 public:
  // Whether each mean is a sum of positive parts, each scaled by one penalised coefficient.
  static bool suits(const Means& means, const Settings& settings);

  // The arguments outlive it.
  Surrogate(const Linearised& counts, const Settings& settings, const std::vector<double>& theta,
            const std::vector<double>& weights);

  // Sets up draw k. Unknowns that the settings hold stay where `start` has them.
  void pose(int k, const double* counts, const Penalty& penalty, const double* start);
  // Newton's method, until the next step is under `tolerance` squared standard errors.
  void solve(double tolerance, int most_iterations);
  // The theta whose own curve is closest to the optimum of draw k.
  void read(int k, double* theta) const;
  // The negative log-likelihood there, less that at the estimate.
  double rise(int k);

 private:
  using Vec = simd::Vec;
  using Vector = std::vector<Vec>;
  struct Row {
    int index, first, count;
    std::size_t shares;  // where its coefficients' shares of the mean start
    double mean;
    int main_from = 0, main_to = 0;    // those of its coefficients that enter the Hessian
    int dense_from = 0, dense_to = 0;  // its slopes
    bool is_pinned = false;
  };
  struct Slope {
    int index;
    double value;
  };
  // One vector of draws.
  struct Lanes {
    Vector counts, gaps, move, matched;
  };

  void solve(Lanes& lanes, double tolerance, int most_iterations);
  Vec likelihood(const Lanes& lanes, const Vector& move);
  Vec penalty(const Lanes& lanes, const Vector& move);
  void match_curve(Lanes& lanes) const;
  void find_gradient();
  void add_row(const Row& row, const Vec* parts, Vec curvature, Vec dense_curvature,
               LaneMatrix& matrix) const;
  void find_pinned_curvature();
  void factor_hessian();

  const Settings& settings_;
  const std::vector<double>& theta_;
  int size_, banded_;
  double dispersion_;
  std::vector<Row> rows_;
  std::vector<double> shares_, weights_;
  std::vector<Slope> slopes_;
  std::array<Lanes, group / simd::width> lanes_;
  // Left by the last evaluation: exp(move), and for each row the inverse of its sum over those,
  // the derivatives by its log mean, and each penalty's pull.
  Vector growth_, inverse_sums_, scores_, curvatures_, pulls_;
  Vector data_gradient_, gradient_, step_, trial_, parts_;
  LaneMatrix pinned_, hessian_;
};

}  // namespace pyepi
