// Solves a model for its series, and for their derivatives by T vectors of unknowns.
//
// A likelihood reads small means in logs, so the error is relative down to a tiny share of the
// smallest initial state. Steps are taken from a fixed ladder of lengths. Nearby thetas then have
// the very same steps, and the means are smooth, with the derivatives that come with them.
#pragma once

#include "calibration/explicit_step.hpp"
#include "calibration/implicit_step.hpp"
#include "calibration/means.hpp"
#include "ode/landmarks.hpp"
#include "parallel/work.hpp"

namespace pyepi::calibration {

struct Effort {
  double tolerance, negligible;  // the latter as a share of the smallest initial state
  int most_steps;
};

template <int T>
class Solver {
  using Number = Dual<T>;

 public:
  // `spec` outlives this.
  explicit Solver(const Spec& spec)
      : spec_(spec),
        span_(spec.edges.back() - spec.layout.start),
        state_(spec.program),
        explicit_(state_),
        implicit_(state_),
        landmarks_(spec.program, span_),
        pending_(spec.series.size()),
        rows_(spec.series.size() * spec.intervals()) {}

  // The derivatives are by the slots from `first_slot` on. Without any, `thetas` may hold a member
  // for each lane, `stride` apart. They share their steps, and lose a member that is not finite.
  bool solve(const double* thetas, int members, int stride, int first_slot, Effort effort) {
    thetas_ = thetas, members_ = members, stride_ = stride, first_slot_ = first_slot;
    t_ = spec_.layout.start, edge_ = 0, limited_ = 0, is_stiff_ = false;
    steps_left_ = effort.most_steps;
    for (std::size_t segment = 0; t_ < spec_.edges.back(); ++segment) {
      enter(segment);
      if (segment == 0) begin(effort);
      explicit_.restart(t_);
      const double end = std::min(spec_.layout.segments[segment].end, spec_.edges.back());
      while (t_ < end)
        if (!reach(landmarks_.next(inputs_.data() + state_.states, t_, end))) return false;
    }
    return true;
  }

  const std::vector<Number>& rows() const { return rows_; }

 private:
  void enter(std::size_t segment) {
    const Layout& layout = spec_.layout;
    Number* inputs = state_.machine.inputs();
    for (int l = 0; l < members_; ++l) {
      layout.read(thetas_ + l * stride_, segment, inputs_);
      for (std::size_t j = 0; j < inputs_.size(); ++j)
        if (l == 0)
          inputs[j] = {{splat(inputs_[j])}};
        else
          set_lane(inputs[j].value(), l, inputs_[j]);
    }
    if constexpr (T > 0)
      for (const auto& [input, slot, weight] : layout.segments[segment].parts)
        if (const int k = slot - first_slot_; k >= 0 && k < T * width)
          inputs[input].set_slope(
              k, weight * layout.slots[slot].chain(layout.slots[slot].get(thetas_)));
    state_.machine.set_up();
  }

  void begin(Effort effort) {
    std::fill(state_.now.begin(), state_.now.end(), Number{});
    std::fill(pending_.begin(), pending_.end(), Number{});
    std::copy_n(state_.machine.inputs(), state_.states, state_.now.begin());
    Vec smallest = splat(1);
    for (const Number& people : state_.now)
      smallest = select(people.value() > 0, min(people.value(), smallest), smallest);
    state_.rtol = effort.tolerance;
    state_.negligible = max(effort.negligible * smallest, splat(1e-100));
    step_ = span_ / 32;
    edge_ = spec_.edges[0] <= t_;
  }

  bool reach(double end) {
    for (bool was_rejected = false; t_ < end;) {
      if (--steps_left_ < 0 || step_ < 1e-14 * (std::abs(t_) + 1e-10 * span_)) return false;
      // The implicit step has no interpolant, so it ends at each edge.
      const double stop = is_stiff_ ? std::min(end, spec_.edges[edge_]) : end;
      const double until = t_ + 1.05 * step_ < stop ? t_ + step_ : stop, h = until - t_;
      const double error = worst(is_stiff_ ? implicit_.attempt(t_, h) : explicit_.attempt(t_, h));
      charge();
      const bool is_good = error <= 1;
      if (is_good) accept(until);
      plan(h, error, was_rejected);
      was_rejected = !is_good;
    }
    return true;
  }

  double worst(Vec errors) const {
    double found = -1;
    for (int l = 0; l < members_; ++l)
      if (lane(errors, l) < infinity) found = std::max(found, lane(errors, l));
    return found < 0 ? infinity : found;
  }

  void charge() const {
    const std::uint64_t size = state_.size, run = (spec_.program.code.size() + 8 * size) / 4;
    spend((2 + T) * (is_stiff_ ? (size + 16) * (run + size * size) : 13 * run));
  }

  void plan(double h, double error, bool was_rejected) {
    constexpr double rungs = 4;  // of the ladder, to each doubling
    const double order = is_stiff_ ? ImplicitStep<T>::order : ExplicitStep<T>::order;
    const double doublings =
        std::clamp(-0.1 - std::log2(error) / order, -3.0, was_rejected ? 0 : 2.0);
    // A step that was cut short says nothing against the longer one that was planned.
    if (error <= 1 && h < 0.5 * step_) return;
    const double rung = std::floor(rungs * (std::log2(h / span_) + doublings) + 1e-6);
    step_ = span_ * std::exp2(std::min(rung / rungs, -3.0));
  }

  void accept(double until) {
    record(until);
    t_ = until;
    std::copy_n(state_.next.begin(), state_.states, state_.now.begin());
    if (is_stiff_) return;
    explicit_.accept();
    limited_ = explicit_.is_at_limit() ? limited_ + 2 : std::max(limited_ - 1, 0);
    const double implicit_cost =
        (spec_.edges.size() - edge_ + 20) * (3 + state_.size * state_.size / 30.0);
    is_stiff_ = members_ == 1 && limited_ > 20 && spec_.edges.back() - t_ > implicit_cost * step_;
  }

  // Writes the rows that end within the step. A flow is counted afresh in each step, so that a late
  // interval's few people are not the difference of two large totals.
  void record(double until) {
    const std::vector<double>& edges = spec_.edges;
    const bool interpolates = edges[edge_] < until;
    if (interpolates) explicit_.prepare_interpolants();
    const double per_step = 1 / (until - t_);
    std::size_t edge = edge_;
    for (std::size_t s = 0; s < spec_.series.size(); ++s) {
      const auto& outputs = spec_.series[s].outputs;
      const bool is_flow = outputs[0].first >= state_.states;
      typename ExplicitStep<T>::Interpolant within;
      Number closing, counted = pending_[s];
      for (const auto& [i, weight] : outputs) {
        closing += weight * state_.next[i];
        if (interpolates) explicit_.add_to(within, i, weight);
      }
      for (edge = edge_; edge < edges.size() && edges[edge] <= until; ++edge) {
        const Number reached =
            edges[edge] < until ? within((edges[edge] - t_) * per_step) : closing;
        if (edge > 0) rows_[s * spec_.intervals() + edge - 1] = counted + reached;
        if (is_flow) counted = -1 * reached;
      }
      if (is_flow) pending_[s] = counted + closing;
    }
    edge_ = edge;
  }

  const Spec& spec_;
  const double span_;
  State<T> state_;
  ExplicitStep<T> explicit_;
  ImplicitStep<T> implicit_;
  ode::Landmarks landmarks_;
  std::vector<Number> pending_, rows_;
  std::vector<double> inputs_;
  const double* thetas_ = nullptr;
  int members_ = 1, stride_ = 0, first_slot_ = 0, steps_left_ = 0, limited_ = 0;
  double t_ = 0, step_ = 0;
  std::size_t edge_ = 0;  // the next to be reached
  bool is_stiff_ = false;
};

}  // namespace pyepi::calibration
