// Fisher scoring within bounds, safeguarded by a trust region and a line search.
#pragma once

#include "fitting/objective.hpp"
#include "fitting/settings.hpp"

namespace pyepi {

// The largest problem for which a Hessian by differences is worth its evaluations.
constexpr int most_differenced = 16;

// An unbounded level is solved for at every evaluation, which straightens the valley that it would
// otherwise form with the other unknowns.
inline Settle settles(const Objective& objective, const Settings& settings) {
  const int level = objective.level();
  const bool free =
      level >= 0 && std::isinf(settings.lower[level]) && std::isinf(settings.upper[level]);
  return free ? Settle::level : Settle::constraints;
}

// The Hessian from central differences of the gradient. False if a neighbour cannot be evaluated.
bool differenced_hessian(Objective& objective, const Settings& settings,
                         const std::vector<double>& theta, const Local& here, Banded& hessian);

// Isolates the `held` unknowns, then factors with the least ridge that succeeds. Returns that
// ridge relative to the diagonal: zero if the matrix was positive definite, infinite if none helps.
double factor_with_ridge(const Banded& matrix, const std::vector<char>& held,
                         const std::vector<double>& unit, double damping, Banded& factor);

class Scoring {
 public:
  struct Outcome {
    bool converged;
    int iterations;
    double value;      // without the penalty
    double penalised;  // with it
  };

  // Improves theta until twice the predicted gain is below `tolerance`. `resume` says that theta
  // is still where the last run stopped, with the same objective.
  Outcome run(Objective& objective, const Settings& settings, const double* weights,
              std::vector<double>& theta, double tolerance, bool resume = false);

  // The last point evaluated, which is one small step short of the returned theta.
  const std::vector<double>& point() const { return point_; }
  const Local& local() const { return here_; }
  // After a run that converged: whether the last factor pins each unknown within so many units,
  // given those after it.
  bool is_narrow(const Settings& settings, double units) const;

 private:
  double project(const Settings& settings, double damping, double fraction);
  bool bounded_step(const Settings& settings, double damping);
  double step_length(const Settings& settings) const;
  void limit_step(const Settings& settings, double radius);
  double return_to_valley(Objective& objective, const Settings& settings, double goal);
  void move(const Settings& settings, double fraction, std::vector<double>& to) const;

  Local here_, there_;
  Banded hessian_, factor_;
  std::vector<double> point_, trial_, gradient_, step_, change_;
  std::vector<char> held_;
  double ridge_ = 0, damping_ = 0;
};

}  // namespace pyepi
