// The normal approximation to the uncertainty of a fit.
#pragma once

#include "fitting/objective.hpp"
#include "fitting/settings.hpp"

namespace pyepi {

// The variance of one of `means`, from the entries of an inverse within its band and its border.
double variance_of(const Means& means, int row, const Banded& inverse,
                   const std::vector<char>& held);

class Covariance {
 public:
  // `external` is the Cholesky factor, row by row, of the precision of the last unknowns when they
  // were estimated from other data and held still in this fit. Their uncertainty then passes into
  // the others as a refit would pass it on.
  Covariance(const Objective& objective, Settings settings, std::vector<double> theta,
             const std::vector<double>& weights, int external_count, const double* external);

  int size() const { return static_cast<int>(theta_.size()); }
  const std::vector<double>& theta() const { return theta_; }
  const std::vector<double>& weights() const { return weights_; }  // those that it uses
  int external_count() const { return external_count_; }
  bool singular() const { return singular_; }
  // As `wander_score` gives it; zero unless there is one spline.
  double wander() const { return wander_; }
  double variance(int j) const { return held_[j] ? 0 : inverse_.row(j)[j]; }
  // Multiplies a vector by the covariance, in place.
  void multiply(double* x) const;
  // Replaces a force with the first-order move of the estimate. The external unknowns do not feel
  // it, and take an error of their own.
  void respond(double* force, Random& random) const;
  // One normal error with this covariance.
  void draw(Random& random, double* error) const;
  // The means of `model`, and their variances by the delta method.
  void propagate(const MeanModel& model, double* value, double* variance) const;

 private:
  std::vector<double> theta_, weights_;
  std::vector<char> held_;
  int external_count_;
  Banded factor_, inverse_;
  bool singular_ = false;
  double wander_ = 0;
};

}  // namespace pyepi
