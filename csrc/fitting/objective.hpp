// A negative log-likelihood, as the fitting loop sees it.
#pragma once

#include "convolution/means.hpp"
#include "math/banded.hpp"
#include "math/random.hpp"

namespace pyepi {

struct Settings;

// The objective near one point.
struct Local {
  double value = 0;  // less Objective::constant(); infinite where the model cannot be evaluated
  std::vector<double> gradient;
  Banded information;  // positive semi-definite, and close to the Hessian at the solution
};

// The 1% point of a likelihood-ratio test of a variance against zero.
constexpr double significant = 5.41;

struct Overdispersion {
  double estimate = 0;
  double evidence = 0;         // against the Poisson, on the scale of a likelihood-ratio statistic
  double rows = 0, total = 0;  // how many counts there are, and their sum
};

// Means with their Jacobian, or null, and whether each has a count.
struct Linearised {
  const Means* means = nullptr;
  const double* seen = nullptr;
};

// What an objective may do to theta before it evaluates: nothing, bring it back onto its
// constraints, or that and also move theta[level()] to its optimum.
enum class Settle { nothing, constraints, level };

// An objective keeps its own data and workspace, so each thread takes a clone.
class Objective {
 public:
  explicit Objective(int size) : size(size) {}
  virtual ~Objective() = default;
  virtual std::unique_ptr<Objective> clone() const = 0;

  virtual void evaluate(double* theta, Local& out, bool slopes, Settle settle) = 0;
  virtual double constant() const { return 0; }
  // How much of the value may be rounding error.
  virtual double noise() const { return 1e-11; }
  virtual Accuracy refine(const double*) { return Accuracy::accurate; }

  // The part that is the likelihood of counts, where other data are joined to them.
  virtual Objective& of_counts() { return *this; }
  // The unknown that scales every count, if there is one.
  virtual int level() const { return -1; }
  // Better starts than these rough ones, if it has a way to find any.
  virtual std::vector<double> scout(const Settings&, const std::vector<double>&) { return {}; }
  // The values at `points` with the level settled, up to a constant, if it has a quick way to them.
  virtual bool rate(const std::vector<double>& /* points */, std::vector<double>& /* values */) {
    return false;
  }
  // Whether a value leaves little for any other theta to gain.
  virtual bool is_near_perfect(double /* value */) const { return false; }
  // Moves a rough start toward the size of the data.
  virtual void balance(double*) {}
  virtual Overdispersion overdispersion(const double*, double /* parameters */) { return {}; }

  // Batches swap the data: `draw` makes a replicate from the model last given to `anchor`.
  virtual int data_size() const { return 0; }
  virtual void load(const double*) {}
  virtual void anchor(const double*) {}
  virtual void draw(Random&, double*) const {}

  // For randomise-then-optimise, after `anchor`: writes the data with fresh noise about their own
  // values, and adds to `force` what that noise takes off the gradient to first order. False if
  // these data cannot be perturbed.
  virtual bool perturb(Random&, double* /* data */, double* /* force */) { return false; }
  // The means at the anchor, if the objective is no more than the likelihood of counts about them.
  virtual Linearised linearised() const { return {}; }

  const int size;
};

// The sum of `main` and of `extra`, whose unknowns are theta[indices].
std::shared_ptr<Objective> joint(const Objective& main, const Objective& extra,
                                 std::vector<int> indices);

}  // namespace pyepi
