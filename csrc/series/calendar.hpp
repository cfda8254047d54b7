// The factors of the weekdays, fitted beside a curve by backfitting.
//
// They are nearly orthogonal to a smooth curve, so taking turns converges in a few rounds. As
// unknowns they would make every factorisation of the curve's narrow band several times dearer.
#pragma once

#include "convolution/models.hpp"
#include "series/plan.hpp"

namespace pyepi {

// The means of the counts, at the factors that `found` has at the time. Its copies share their
// state, so they must stay on one thread.
class Scheduled final : public MeanModel {
 public:
  Scheduled(const CountModel& model, const Plan& plan, SeriesData data, Findings& found);

  std::unique_ptr<MeanModel> clone() const override { return std::make_unique<Scheduled>(*this); }
  void evaluate(const double* theta, Means& out, bool slopes) override;
  Accuracy refine(const double* theta) override;

  // One step for the factors, from the last evaluation. Gives twice its gain in log-likelihood.
  double improve(const std::vector<double>& counts, double dispersion);

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace pyepi
