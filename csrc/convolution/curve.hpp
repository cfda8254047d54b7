// Infection curves, sampled at the Gauss nodes of a run of cells.
#pragma once

#include "convolution/means.hpp"

namespace pyepi {

struct Curve {
  enum class Kind {
    quadratic,  // slots: level, growth and curvature of the log rate, about knots[0]
    spline,  // slots: cubic B-spline coefficients of the log rate on even knots[0], knots[1], ...
    steps,   // slots: the rate from each of the knots on
  };
  Kind kind;
  std::vector<Slot> slots;
  std::vector<double> knots;

  // Coefficients are all free, and then adjacent in theta, or all known.
  bool banded() const { return kind != Kind::quadratic && slots[0].free(); }
  int span() const { return kind == Kind::spline ? 4 : 1; }
};

// The infections that each node stands for are factor() * mass()[node]. Cells and nodes run
// backward in time, so that a convolution is a dot product with weights in order of lag.
class CurveNodes {
 public:
  // No knot may lie inside a cell.
  CurveNodes(std::shared_ptr<const Curve> curve, const std::vector<double>& cuts, int order);

  void update(const double* theta);

  double factor() const { return factor_; }
  const double* mass() const { return mass_.data(); }
  // For a quadratic: the derivative of the mass by slot j.
  const double* by_slot(int j) const {
    return j ? slopes_.data() + (j - 1) * mass_.size() : mass();
  }
  // For the others: the index in theta of a cell's first coefficient, and for each node four
  // derivatives by the coefficients from there on.
  int first(int cell) const { return curve_->slots[0].index + first_[cell]; }
  // The next cell that has another first coefficient.
  int piece_end(int cell) const { return piece_end_[cell]; }
  const double* by_coefficients() const { return slopes_.data(); }

 private:
  void update_quadratic();
  void update_spline();
  void update_steps();

  std::shared_ptr<const Curve> curve_;
  int order_;
  std::vector<int> first_, piece_end_;
  std::vector<double> position_, weight_, basis_, params_, mass_, slopes_;
  double growth_ = std::nan(""), curvature_ = 0, peak_ = 0, factor_ = 1;
};

}  // namespace pyepi
