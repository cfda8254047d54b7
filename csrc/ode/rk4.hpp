// The classical Runge-Kutta method. Steps are shortened evenly to land on each output and break.
#pragma once

#include "ode/block.hpp"

namespace pyepi::ode {

template <int B>
class Rk4 : Block<B> {
  using Base = Block<B>;
  using Base::job_, Base::lanes, Base::live_, Base::machine_, Base::size_, Base::states_, Base::y_;

 public:
  using Base::Base;

  void solve(std::size_t first, std::size_t end) {
    slope_.resize(size_);
    sum_.resize(size_);
    for (; first < end; first += lanes) {
      std::fill_n(live_, lanes, false);
      for (int l = 0; l < lanes && first + l < end; ++l) this->begin(l, first + l);
      solve_block();
    }
  }

 private:
  void solve_block() {
    double t = job_.times[0];
    std::size_t next = 1;
    for (std::size_t segment = 0; segment < job_.ends.size(); ++segment) {
      for (int l = 0; l < lanes; ++l) this->enter(l, segment);
      machine_.set_up();
      while (t < job_.ends[segment]) {
        const double until = std::min(job_.times[next], job_.ends[segment]);
        const double count = std::max(std::ceil((until - t) / job_.step - 1e-9), 1.0);
        const double h = (until - t) / count;
        for (double i = 0; i < count; ++i)
          if (!step(t + i * h, h)) return;
        if ((t = until) < job_.times[next]) continue;
        ++next;
        for (int l = 0; l < lanes; ++l)
          if (live_[l]) this->write(l, y_.data());
      }
    }
  }

  // False once no member is left.
  bool step(double t, double h) {
    this->charge(4);
    Vec start[B], poison[B] = {};
    std::fill_n(start, B, splat(t));
    this->slope_at_start(start, slope_.data());
    for (int i = 0; i < size_; ++i) sum_[i] = y_[i] + h / 6 * slope_[i];
    for (const auto& [node, weight] : {std::pair{h / 2, h / 3}, {h / 2, h / 3}, {h, h / 6}}) {
      std::fill_n(machine_.time(), B, splat(t + node));
      for (int i = 0; i < states_; ++i) machine_.states()[i] = y_[i] + node * slope_[i];
      machine_.run(slope_.data());
      add(weight);
    }
    for (int i = 0; i < size_; i += B)
      for (int b = 0; b < B; ++b) poison[b] += 0 * sum_[i + b];
    bool stopped = false;
    for (int l = 0; l < lanes; ++l) {
      if (!live_[l] || this->get(poison, l) == 0) continue;
      this->stop(l, Status::not_finite, t);
      stopped = true;
    }
    y_.swap(sum_);
    return !stopped || this->any_live();
  }

  void add(double weight) {
    for (int i = 0; i < size_; ++i) sum_[i] += weight * slope_[i];
  }

  std::vector<Vec> slope_, sum_;
};

}  // namespace pyepi::ode
