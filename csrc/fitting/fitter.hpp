// One whole fit: starts, dispersion, smoothness and the check of the quadrature.
#pragma once

#include <set>

#include "fitting/scoring.hpp"
#include "fitting/smoothing.hpp"

namespace pyepi {

struct Solution {
  std::vector<double> theta, weights;
  double value = 0, penalty = 0;  // the negative log-likelihood with its constant, and the penalty
  double parameters = 0;          // the effective number
  int iterations = 0;
  bool converged = false, accurate = true;
};

struct Starts {
  std::vector<double> points;  // one after another
  std::vector<double> weights;
  bool rough;  // the points know nothing of the size of the data
};

// What a smooth fit revises between its rounds, beside theta, the dispersion and the weights.
class Reviser {
 public:
  struct Round {
    const std::vector<double>& theta;
    const Banded& inverse;  // of the penalised information, within its band
    const std::vector<char>& held;
    double dispersion;
    Overdispersion scatter;
    double parameters;
    bool is_calm;  // the weights are within a small factor of where they will settle
  };

  virtual ~Reviser() = default;
  // Says whether the likelihood of the `counts` has changed enough to call for another round.
  virtual bool revise(Objective& counts, const Round& round) = 0;
  // Says whether the fit is to stop here, because another model will take over. `local` is at
  // theta.
  virtual bool restructures(const Settings& settings, const Local& local,
                            const std::vector<double>& theta,
                            const std::vector<double>& weights) = 0;
};

// A solution depends on the data, the starts and the settings, and not on earlier fits.
class Fitter {
 public:
  // `prototype` outlives the fitter.
  Fitter(const Objective& prototype, Settings settings);

  // Null data are the prototype's own. A `reviser` needs a penalty, and one start.
  const Solution& fit(const Starts& starts, const double* data, Reviser* reviser = nullptr);
  void hold(int index, double value) { settings_.lower[index] = settings_.upper[index] = value; }
  Penalty& penalty() { return settings_.penalty; }

  // Says that the quadrature is accurate at `theta`, so that fits close to it need no check.
  void trust(std::vector<double> theta) { trusted_ = std::move(theta); }

  // The `tries` most likely starts, scaled to the data.
  Starts best_starts(const Starts& starts);
  // The same, from among those that the objective's own search finds, if it finds any.
  Starts best_scouted(const Starts& starts);

 private:
  // What the objective's own search makes of rough starts; none if it has no such search.
  Starts scouted(const Starts& starts);
  const Starts& choose_starts(const Starts& starts);
  bool is_conclusive() const;
  bool is_accurate_nearby();
  void start_at(const Starts& starts, int index);
  void free_dispersion();
  void follow(bool smooth);
  void climb(double tolerance, bool resume = false);
  void fit_dispersion();
  void finish_poisson();
  void retry_dispersed(Starts starts);
  void fit_smooth();
  void check_accuracy();

  const Objective& prototype_;
  std::unique_ptr<Objective> objective_;
  const double* data_ = nullptr;
  Reviser* reviser_ = nullptr;
  bool changed_ = false, checks_nearby_;
  Settings settings_;
  double least_dispersion_ = 0, most_dispersion_ = 0;
  std::vector<double> trusted_, nearby_, ratings_;
  std::set<std::vector<double>> accurate_at_;
  Starts chosen_;
  Scoring scoring_;
  SmoothingWorkspace workspace_;
  Solution solution_, best_;
};

}  // namespace pyepi
