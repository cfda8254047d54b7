// Infection curves, sampled at the Gauss nodes of a run of cells.
#pragma once

#include <array>

#include "convolution/means.hpp"

namespace pyepi {

// A time at which a spline may jump and turn, and the range that it lies in.
struct Break {
  double earliest, latest;
  Slot time;
};

struct Curve {
  enum class Kind {
    quadratic,  // slots: level, growth and curvature of the log rate, about knots[0]
    spline,  // slots: cubic B-spline coefficients of the log rate on even knots[0], knots[1], ...
    steps,   // slots: the rate from each of the knots on
  };
  Kind kind;
  std::vector<Slot> slots;
  std::vector<double> knots;
  std::vector<Break> breaks = {};  // with any, the slots are those of one piece after another
  // For a piece, the times at which it begins and ends. In the cell that holds one, the share of
  // the cell on the curve's side is spread over all of it, so the cuts need not move with them.
  std::array<Slot, 2> limits{{{-1, -HUGE_VAL, false}, {-1, HUGE_VAL, false}}};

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
  // The derivative of the mass by a free limit.
  const double* by_limit(int side) const { return by_limits_[side].data(); }

 private:
  void update_quadratic();
  void update_spline();
  void apply_limits();
  void update_steps();

  std::shared_ptr<const Curve> curve_;
  int order_;
  std::vector<int> first_, piece_end_;
  std::vector<double> position_, weight_, basis_, params_, mass_, slopes_;
  std::vector<double> cuts_, limits_;
  std::array<std::vector<double>, 2> by_limits_;
  double growth_ = std::nan(""), curvature_ = 0, peak_ = 0, factor_ = 1;
};

}  // namespace pyepi
