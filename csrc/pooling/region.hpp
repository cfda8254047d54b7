// One region of a linked fit: its block of the Newton system, and what that gives the shared path.
//
// The growth of its log infections is an autoregression. The `innovations` are the rows of that
// prior. Each is normal about the shared path's innovation, with a weight of its own.
#pragma once

#include "fitting/settings.hpp"
#include "pooling/breaks.hpp"
#include "pooling/streams.hpp"

namespace pyepi {

// Where one stream's unknowns lie in theta. Any steps of its share's drift are consecutive.
struct StreamPlaces {
  int dispersion;  // negative for none
  bool tests_dispersion;
  int first_drift, drifts;
};

struct RegionSpec {
  Streams::Parts parts;
  Settings settings;  // the bounds, and the priors of all but the growth and the drifts
  std::vector<StreamPlaces> streams;
  std::vector<double> theta;
};

// What all the regions have in common.
struct Common {
  std::vector<Penalty::Row> innovations;
  // The shared innovations are the sum of these, each times its effect. Several regions have one
  // term for each innovation. Any others come in pairs, and are breaks.
  std::vector<Penalty::Row> terms;
  std::vector<double> path;
  std::vector<double> drifts;  // for each stream, the standard deviation of a step
};

// Sums over regions, of the Newton system for the terms' effects once their blocks are eliminated.
struct Reduced {
  std::vector<double> matrix, force;  // the matrix is by rows, and empty if it is not wanted
};

class Region {
 public:
  Region(RegionSpec spec, int banded, double weight);

  // The quadratic model at theta. A point that cannot be evaluated gives way to a shorter step.
  void linearise(bool exactly);
  // Factors its block, and gives the log of its marginal likelihood for the present path.
  double factor(const Common& common);
  // After `factor`.
  void reduce(const Common& common, Reduced& sums, std::vector<double>& workspace) const;
  // Takes its Newton step beside the path's `change`, and gives the step's squared length in
  // standard errors.
  double step(const Common& common, const std::vector<double>& change);
  // Goes on to its optimum for the present path and weights.
  void settle(const Common& common);
  // After `step`: fills `flexibility`, `roughness` and any `residuals`, and revises the
  // dispersions.
  void assess(const Common& common, bool revises, Residuals* residuals = nullptr);

  std::vector<double> theta, weights;
  // For each innovation, the part of a parameter that the data decide, and its weighted square.
  std::vector<double> flexibility, roughness;
  std::vector<double> parameters, values;  // for each stream
  bool converged = false;

 private:
  bool moves_on_quadratic();

  Streams likelihood_;
  Settings settings_;
  std::vector<StreamPlaces> streams_;
  Local local_;
  Banded factor_;
  std::vector<char> held_;
  std::vector<double> before_, evaluated_at_, modelled_at_, gradient_, step_;
  double pace_ = 1, length_ = HUGE_VAL;
};

}  // namespace pyepi
