// A Bayesian regression with Student-t errors, whose scale is learnt with its coefficients.
#pragma once

#include <vector>

namespace pyepi::forecasting {

// The normal prior of a coefficient.
struct Coefficient {
  double mean, spread;
};

struct Example {
  double outcome;
  double variance;  // of its error, before the scale is learnt
  double weight;    // the share of an independent example that it is worth
  int period;
  double error = 0;  // once fitted, over the root of `variance`
};

class Regression {
 public:
  explicit Regression(std::vector<Coefficient> prior);

  void add(const double* predictors, const Example& example);
  void fit(int rounds);

  double predict(const double* predictors) const;
  // The log of the posterior density at its mode, to compare priors that have the same spreads.
  double log_posterior() const;
  // That of each example, times its weight.
  std::vector<double> log_likelihoods() const;
  // What multiplies the examples' variances. It is one if there are none.
  double scale() const { return scale_; }
  // The same from the errors up to period `last`, which fade over `memory` periods.
  double recent_scale(int last, double memory) const;
  // The excess of the mean error above the forecast over that below, as a share of their sum.
  double skew(double prior) const;

 private:
  void measure_errors();

  std::vector<Coefficient> prior_;
  std::vector<double> coefficients_, predictors_;
  std::vector<Example> examples_;
  double scale_ = 1;
};

}  // namespace pyepi::forecasting
