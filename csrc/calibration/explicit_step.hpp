// One step of Dormand and Prince's method of order 8, on dual numbers.
#pragma once

#include <utility>

#include "calibration/step.hpp"
#include "ode/tableau.hpp"

namespace pyepi::calibration {

template <int T>
class ExplicitStep {
  using Number = Dual<T>;
  static constexpr int last = ode::tableau::solution;

 public:
  static constexpr int order = 8;

  // A quantity within the step, as a polynomial in the share of the step that has passed.
  struct Interpolant {
    Number term[8];

    Number operator()(double x) const {
      const double u = 1 - x;
      const Number high = term[4] + x * (term[5] + u * (term[6] + x * term[7]));
      return term[0] + x * (term[1] + u * (term[2] + x * (term[3] + u * high)));
    }
  };

  explicit ExplicitStep(State<T>& state)
      : state_(state), slopes_(std::size_t(state.size) * ode::tableau::stages) {}

  // Call this whenever the state or the parameters have changed from outside.
  void restart(double t) { state_.slopes_at(t, state_.now.data(), stage(0)); }

  // Fills the state's `next`, and gives each lane's error in tolerances.
  Vec attempt(double t, double h) {
    t_ = t, h_ = h;
    stages<1, last>();
    advance<last>(state_.size, state_.next.data());
    Vec moved{}, bent{}, fifth{}, third{};
    for (int i = 0; i < state_.states; ++i)
      moved += square(state_.next[i].value() - state_.machine.inputs()[i].value());
    state_.slopes_at(t + h, state_.next.data(), stage(last));
    for (int i = 0; i < state_.size; ++i) {
      const Vec scale = state_.per_tolerance(i);
      fifth += square(scale * weighed<ode::tableau::error5>(i).value());
      third += square(scale * weighed<ode::tableau::error3>(i).value());
      if (i < state_.states) bent += square(stage(last)[i].value() - stage(last - 1)[i].value());
    }
    stiffness_ = h * h * lane(bent, 0) / (lane(moved, 0) + 1e-300);
    return h * fifth / simd::sqrt(fifth + 0.01 * third + 1e-300) + 0 * bent;
  }

  // Whether stability, and not accuracy, limits the step. It is stable up to h |lambda| = 6.3.
  bool is_at_limit() const { return stiffness_ > 4.5 * 4.5; }

  void prepare_interpolants() { stages<last + 1, ode::tableau::stages>(); }

  // Adds `weight` times output i.
  void add_to(Interpolant& sum, int i, double weight) {
    constexpr int dense = ode::tableau::dense;
    const Number change = state_.next[i] - state_.now[i], early = h_ * stage(0)[i] - change;
    const Number terms[] = {state_.now[i],
                            change,
                            early,
                            change - h_ * stage(last)[i] - early,
                            h_ * weighed<dense>(i),
                            h_ * weighed<dense + 1>(i),
                            h_ * weighed<dense + 2>(i),
                            h_ * weighed<dense + 3>(i)};
    for (int k = 0; k < 8; ++k) sum.term[k] += weight * terms[k];
  }

  void accept() { std::copy_n(stage(last), state_.size, stage(0)); }

 private:
  static Vec square(Vec x) { return x * x; }

  Number* stage(int index) { return slopes_.data() + std::size_t(index) * state_.size; }

  template <int row, int... j>
  static PYEPI_INLINE Number weighed(const Number* k, std::size_t stride,
                                     std::integer_sequence<int, j...>) {
    Number sum;
    const auto add = [&](double weight, const Number& slope) {
      if (weight != 0) sum += weight * slope;
    };
    (add(ode::tableau::weights[row][j], k[j * stride]), ...);
    return sum;
  }
  // A row of the tableau, without its zeros, applied to the slopes of output i.
  template <int row>
  PYEPI_FLATTEN Number weighed(int i) {
    return weighed<row>(stage(0) + i, state_.size,
                        std::make_integer_sequence<int, ode::tableau::stages>{});
  }

  template <int row>
  PYEPI_FLATTEN void advance(int count, Number* to) {
    const Number *now = state_.now.data(), *k = stage(0);
    const std::size_t stride = state_.size;
    const double h = h_;
    for (int i = 0; i < count; ++i) {
      const Number sum =
          weighed<row>(k + i, stride, std::make_integer_sequence<int, ode::tableau::stages>{});
      for (int d = 0; d <= T; ++d) to[i].part[d] = now[i].part[d] + h * sum.part[d];
    }
  }

  template <int from, int until>
  void stages() {
    advance<from>(state_.states, state_.machine.inputs());
    state_.machine.run(t_ + ode::tableau::nodes[from] * h_, stage(from));
    if constexpr (from + 1 < until) stages<from + 1, until>();
  }

  State<T>& state_;
  std::vector<Number> slopes_;
  double t_ = 0, h_ = 0, stiffness_ = 0;
};

}  // namespace pyepi::calibration
