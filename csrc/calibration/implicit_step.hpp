// One step for a stiff system: the linearly implicit Euler method, extrapolated to order 6.
//
// That order holds whatever matrix stands for the Jacobian. So the one from differences of the
// values serves for their derivatives too, whose equations have the same Jacobian.
#pragma once

#include "calibration/step.hpp"
#include "math/lu.hpp"

namespace pyepi::calibration {

template <int T>
class ImplicitStep {
  using Number = Dual<T>;

 public:
  static constexpr int order = 6;

  explicit ImplicitStep(State<T>& state) : state_(state) {}

  // Fills the state's `next`, and gives the error in tolerances.
  Vec attempt(double t, double h) {
    const int size = state_.size;
    for (auto* numbers : {&opening_, &slopes_, &y_}) numbers->resize(size);
    table_.resize(std::size_t(order) * size);
    linearise(t);
    Vec error{};
    for (int parts = 1; parts <= order; ++parts) {
      if (!cross(t, h / parts, parts)) return splat(infinity);
      extrapolate(parts);
    }
    for (int i = 0; i < size; ++i) {
      state_.next[i] = state_.now[i] + table_[i];
      error =
          max(abs(table_[i].value() - table_[size + i].value()) * state_.per_tolerance(i), error);
      if (!(lane(error, 0) < infinity)) break;
    }
    return error;
  }

 private:
  void linearise(double t) {
    const int size = state_.size;
    jacobian_.assign(std::size_t(size) * size, 0.0);
    state_.slopes_at(t, state_.now.data(), opening_.data());
    for (int j = 0; j < state_.states; ++j) {
      Vec& value = state_.machine.inputs()[j].value();
      const Vec kept = value;
      // Rounding in the other flows would swamp a nudge that is small beside them.
      const double nudge = 1e-6 * (std::abs(lane(kept, 0)) + 1e3 * lane(state_.negligible, 0));
      value += nudge;
      state_.machine.run(t, slopes_.data());
      value = kept;
      for (int i = 0; i < size; ++i)
        jacobian_[i * size + j] = lane(slopes_[i].value() - opening_[i].value(), 0) / nudge;
    }
  }

  // Leaves in y_ the change over `parts` steps of h.
  bool cross(double t, double h, int parts) {
    const int size = state_.size;
    double* matrix = lu_.reset(size);
    for (int k = 0; k < size * size; ++k) matrix[k] = (k % (size + 1) == 0) / h - jacobian_[k];
    if (!lu_.factor()) return false;
    y_ = opening_;
    lu_.solve(y_.data());
    for (int part = 1; part < parts; ++part) {
      for (int i = 0; i < state_.states; ++i) state_.machine.inputs()[i] = state_.now[i] + y_[i];
      state_.machine.run(t + part * h, slopes_.data());
      lu_.solve(slopes_.data());
      for (int i = 0; i < size; ++i) y_[i] += slopes_[i];
    }
    return true;
  }

  // Aitken and Neville's scheme. Row 0 of the table is the best estimate, and row 1 the next best.
  void extrapolate(int parts) {
    const int size = state_.size;
    std::copy(y_.begin(), y_.end(), table_.begin() + (parts - 1) * size);
    for (int row = parts - 1; row > 0; --row) {
      const double weight = double(row) / (parts - row);
      Number *finer = &table_[row * size], *coarser = finer - size;
      for (int i = 0; i < size; ++i) coarser[i] = finer[i] + weight * (finer[i] - coarser[i]);
    }
  }

  State<T>& state_;
  std::vector<Number> opening_, slopes_, y_, table_;
  std::vector<double> jacobian_;
  Lu lu_;
};

}  // namespace pyepi::calibration
