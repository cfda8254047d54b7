// The likelihood of several streams that see one curve.
#pragma once

#include "fitting/objective.hpp"

namespace pyepi {

// Each part's unknowns begin with the curve's `banded` coefficients. Theta has those once, and then
// the other unknowns of one part after another.
class Streams final : public Objective {
 public:
  using Parts = std::vector<std::shared_ptr<Objective>>;
  // It evaluates the parts themselves, so nothing else may.
  Streams(const Parts& parts, int banded);

  std::unique_ptr<Objective> clone() const override;
  void evaluate(double* theta, Local& out, bool slopes, Settle settle) override;
  Accuracy refine(const double* theta) override;

  // The effective number of parameters that one part's data fit. `inverse` is that of the penalised
  // information at the last evaluation.
  double parameters(int part, const Banded& inverse) const;
  Overdispersion scatter(int part, const double* theta, double parameters);
  // One part's negative log-likelihood at the last evaluation, with its constant.
  double value(int part) const { return locals_[part].value + parts_[part]->constant(); }

 private:
  int place(int part, int j) const { return j < banded_ ? j : j + shifts_[part]; }
  double* gathered(int part, const double* theta);

  Parts parts_;
  int banded_;
  std::vector<int> shifts_;
  std::vector<Local> locals_;
  std::vector<double> theta_;
};

}  // namespace pyepi
