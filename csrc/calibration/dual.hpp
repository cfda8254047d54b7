// Runs a program on dual numbers, which gives its exact derivatives beside its values.
#pragma once

#include "ode/functions.hpp"

namespace pyepi::calibration {

using namespace simd;
using ode::Op;

// A value in every lane of the first vector, and then T vectors with a derivative in each lane.
// Without derivatives, each lane of the value may belong to another member of an ensemble.
template <int T>
struct Dual {
  Vec part[1 + T] = {};

  Vec& value() { return part[0]; }
  Vec value() const { return part[0]; }
  double slope(int k) const { return lane(part[1 + k / width], k % width); }
  void set_slope(int k, double x) { set_lane(part[1 + k / width], k % width, x); }

  PYEPI_INLINE Dual& operator+=(const Dual& other) {
    for (int d = 0; d <= T; ++d) part[d] += other.part[d];
    return *this;
  }
  PYEPI_INLINE friend Dual operator+(Dual a, const Dual& b) { return a += b; }
  PYEPI_INLINE friend Dual operator-(Dual a, const Dual& b) {
    for (int d = 0; d <= T; ++d) a.part[d] -= b.part[d];
    return a;
  }
  PYEPI_INLINE friend Dual operator*(double factor, Dual a) {
    for (int d = 0; d <= T; ++d) a.part[d] *= factor;
    return a;
  }
};

template <int T>
class DualMachine {
 public:
  using Number = Dual<T>;

  explicit DualMachine(const ode::Program& program) : registers_(program.registers) {
    const int first = 1 + program.states + program.parameters;
    for (std::size_t j = 0; j < program.literals.size(); ++j)
      registers_[first + j].value() = splat(program.literals[j]);
    decode(program.setup, setup_);
    decode(program.code, code_);
  }
  DualMachine(const DualMachine&) = delete;

  // The states, and then the parameters.
  Number* inputs() { return &registers_[1]; }

  void set_up() { execute(setup_, nullptr); }
  void run(double t, Number* out) {
    registers_[0].value() = splat(t);
    execute(code_, out);
  }

 private:
  struct Step {
    Op op;
    int to, pairs;
  };
  struct Code {
    std::vector<Step> steps;
    std::vector<const Number*> pairs;
  };

  void decode(const std::vector<int>& words, Code& code) {
    ode::each_instruction(words, [&](const int* word) {
      code.steps.push_back({static_cast<Op>(word[0]), word[1], word[2]});
      for (int k = 0; k < 2 * word[2]; ++k) code.pairs.push_back(&registers_[word[3 + k]]);
    });
  }

  // The derivatives of a function by its two arguments, given its value.
  static std::pair<Vec, Vec> partials(Op op, Vec x, Vec y, Vec value) {
    const Vec none{}, one = splat(1);
    switch (op) {
      case Op::power:
        return {y * ode::power(x, y - 1), value * log(x)};
      case Op::min:
      case Op::max:
        return {select(value == x, one, none), select(value == x, none, one)};
      case Op::exp:
        return {value, none};
      case Op::log:
        return {1 / x, none};
      case Op::sqrt:
        return {0.5 / value, none};
      case Op::abs:
        return {select(x < 0, -one, one), none};
      case Op::sin:
        return {ode::apply(Op::cos, x, y), none};
      case Op::cos:
        return {-ode::apply(Op::sin, x, y), none};
      default:
        return {1 - value * value, none};
    }
  }

  // A slope that is not finite, as a root's is at zero, counts as none.
  PYEPI_NOINLINE static void call(Op op, const Number& x, const Number& y, Number& to) {
    to.value() = ode::apply(op, x.value(), y.value());
    if constexpr (T > 0) {
      const auto finite = [](Vec slope) { return select(abs(slope) < infinity, slope, Vec{}); };
      const auto [by_x, by_y] = partials(op, x.value(), y.value(), to.value());
      for (int d = 1; d <= T; ++d) to.part[d] = finite(by_x) * x.part[d] + finite(by_y) * y.part[d];
    }
  }

  PYEPI_NOINLINE void execute(const Code& code, Number* out) {
    Number* const registers = registers_.data();
    const Number* const* pair = code.pairs.data();
    for (const auto [op, to, pairs] : code.steps) {
      const Number &x = *pair[0], &y = *pair[1];
      const Number* const* const end = pair + 2 * pairs;
      pair += 2;
      if (op <= Op::dot) {
        Vec sum[1 + T] = {x.value() * y.value()};
        for (int d = 1; d <= T; ++d) sum[d] = x.value() * y.part[d] + x.part[d] * y.value();
        for (; pair != end; pair += 2) {
          const Number &a = *pair[0], &b = *pair[1];
          sum[0] += a.value() * b.value();
          for (int d = 1; d <= T; ++d) sum[d] += a.value() * b.part[d] + a.part[d] * b.value();
        }
        Number& result = (op == Op::output ? out : registers)[to];
        for (int d = 0; d <= T; ++d) result.part[d] = sum[d];
      } else if (op == Op::divide) {
        const Vec inverse = 1 / y.value(), ratio = x.value() * inverse;
        for (int d = 1; d <= T; ++d)
          registers[to].part[d] = (x.part[d] - ratio * y.part[d]) * inverse;
        registers[to].value() = ratio;
      } else {
        call(op, x, y, registers[to]);
      }
    }
  }

  std::vector<Number> registers_;
  Code setup_, code_;
};

}  // namespace pyepi::calibration
