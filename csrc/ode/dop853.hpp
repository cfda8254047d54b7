// Dormand and Prince's embedded method of order 8, with dense output. Each member has its own step.
#pragma once

#include <utility>

#include "ode/block.hpp"
#include "ode/step_control.hpp"
#include "ode/tableau.hpp"

namespace pyepi::ode {

template <int B>
class Dop853 : Block<B> {
  using Base = Block<B>;
  using Base::get, Base::put, Base::job_, Base::lanes, Base::live_, Base::machine_, Base::size_,
      Base::states_, Base::written_, Base::y_;

 public:
  using Base::Base;

  void solve(std::size_t block) {
    this->begin(block);
    work_.resize(std::size_t(size_) * slots);
    for (std::size_t segment = 0; segment < job_.ends.size() && this->any_live(); ++segment) {
      this->enter(segment);
      std::fill_n(t_, B, splat(segment ? job_.ends[segment - 1] : job_.times[0]));
      this->slope_at_start(t_, slot(0));
      if (segment == 0) choose_first_steps();
      while (plan(job_.ends[segment])) attempt();
    }
  }

 private:
  // The slots of work_: the stages, the new state, and the top four terms of the interpolant.
  static constexpr int last = tableau::solution, ahead = tableau::stages, terms = ahead + 1;
  static constexpr int slots = terms + 4;

  Vec* slot(int index) { return work_.data() + std::size_t(index) * size_; }

  // A row of the tableau applied to the slopes at `k`, without its zeros.
  template <int row, int... j>
  static PYEPI_INLINE Vec weigh(const Vec* k, std::size_t stride,
                                std::integer_sequence<int, j...>) {
    Vec sum{};
    ((tableau::weights[row][j] != 0 ? void(sum += tableau::weights[row][j] * k[j * stride])
                                    : void()),
     ...);
    return sum;
  }
  template <int row>
  static PYEPI_INLINE Vec weigh(const Vec* k, std::size_t stride) {
    return weigh<row>(k, stride, std::make_integer_sequence<int, tableau::stages>{});
  }

  template <int row>
  void advance(int count, Vec* to) {
    const Vec *k = slot(0), *y = y_.data();
    const std::size_t stride = size_;
    for (const Vec* const end = y + count; y < end; y += B, k += B, to += B)
      for (int b = 0; b < B; ++b) to[b] = y[b] + h_[b] * weigh<row>(k + b, stride);
  }

  template <int from, int until>
  void stages() {
    for (int b = 0; b < B; ++b) machine_.time()[b] = t_[b] + tableau::nodes[from] * h_[b];
    advance<from>(states_, machine_.states());
    machine_.run(slot(from));
    if constexpr (from + 1 < until) stages<from + 1, until>();
  }

  void choose_first_steps() {
    Vec size[B] = {}, speed[B] = {};
    for (int i = 0; i < states_; ++i) {
      size[i % B] += abs(y_[i]);
      speed[i % B] += abs(slot(0)[i]);
    }
    for (int l = 0; l < lanes; ++l) control_[l] = StepControl(job_, get(size, l), get(speed, l));
  }

  // Sets each member's step, which is zero once it has reached `end`. False when all have.
  bool plan(double end) {
    bool moving = false;
    for (int l = 0; l < lanes; ++l) {
      const double t = get(t_, l);
      until_[l] = !live_[l]                             ? t
                  : t + 1.01 * control_[l].step() < end ? t + control_[l].step()
                                                        : end;
      put(h_, l, until_[l] - t);
      moving |= until_[l] > t;
    }
    return moving;
  }

  void attempt() {
    this->beat();
    stages<1, last>();
    Vec error[B], stiffness[B];
    finish(error, stiffness);
    bool interpolates[lanes], needed = false;
    for (int l = 0; l < lanes; ++l)
      needed |= interpolates[l] =
          get(h_, l) > 0 && get(error, l) <= 1 && job_.times[written_[l]] < until_[l];
    if (needed) {
      Vec wobble[B];
      build_interpolant(wobble);
      for (int l = 0; l < lanes; ++l)
        if (interpolates[l] && !(get(wobble, l) <= get(error, l))) put(error, l, get(wobble, l));
    }
    Vec root[B];
    for (int b = 0; b < B; ++b) root[b] = simd::sqrt(simd::sqrt(simd::sqrt(error[b])));
    Mask accepted[B];
    for (int b = 0; b < B; ++b) {
      accepted[b] = (error[b] <= 1) & (h_[b] > 0);
      interpolate(b, accepted[b]);
    }
    for (int i = 0; i < size_; ++i) {
      y_[i] = select(accepted[unsigned(i) % B], slot(ahead)[i], y_[i]);
      slot(0)[i] = select(accepted[unsigned(i) % B], slot(last)[i], slot(0)[i]);
    }
    for (int l = 0; l < lanes; ++l) {
      if (!(get(h_, l) > 0)) continue;
      const bool good = get(error, l) <= 1;
      if (good) put(t_, l, until_[l]);
      if (good && job_.times[written_[l]] == until_[l]) this->write(l, y_.data());
      const Status status =
          control_[l].update(job_, get(t_, l), get(h_, l), good, get(root, l), get(stiffness, l));
      if (status != Status::solved) this->stop(l, status, get(t_, l));
    }
  }

  Vec inverse_tolerance(int i) {
    return 1 / (job_.atol + job_.rtol * max(abs(slot(ahead)[i]), abs(y_[i])));
  }

  // Takes the step. Accumulated flows are left out of its error, so asking for them changes no
  // step. `stiffness` is the square of h times the dominant eigenvalue, from the last two stages,
  // which are both at the end of the step.
  void finish(Vec* error, Vec* stiffness) {
    advance<last>(size_, slot(ahead));
    Vec moved[B] = {}, bent[B] = {}, fifth[B] = {}, third[B] = {};
    for (int i = 0; i < states_; ++i) {
      const Vec gap = slot(ahead)[i] - machine_.states()[i];
      moved[unsigned(i) % B] += gap * gap;
      machine_.states()[i] = slot(ahead)[i];
    }
    machine_.run(slot(last));
    for (int i = 0; i < states_; ++i) {
      const Vec scale = inverse_tolerance(i), gap = slot(last)[i] - slot(last - 1)[i];
      const Vec high = scale * weigh<tableau::error5>(slot(0) + i, size_);
      const Vec low = scale * weigh<tableau::error3>(slot(0) + i, size_);
      bent[unsigned(i) % B] += gap * gap;
      fifth[unsigned(i) % B] += high * high + 0 * (slot(last)[i] + slot(ahead)[i]);
      third[unsigned(i) % B] += low * low;
    }
    for (int b = 0; b < B; ++b) {
      error[b] = h_[b] * fifth[b] / simd::sqrt(fifth[b] + 0.01 * third[b] + 1e-300);
      stiffness[b] = h_[b] * h_[b] * bent[b] / (moved[b] + 1e-300);
    }
  }

  // Near the limit of stability the interpolant can be a thousand times worse than the step. Its
  // top term, which is at most 0.0084 of its coefficient, is held to a few tolerances to stop that.
  void build_interpolant(Vec* wobble) {
    stages<last + 1, tableau::stages>();
    std::fill_n(wobble, B, Vec{});
    for (int i = 0; i < size_; ++i) {
      const Vec h = h_[unsigned(i) % B], *k = slot(0) + i;
      slot(terms)[i] = h * weigh<tableau::dense>(k, size_);
      slot(terms + 1)[i] = h * weigh<tableau::dense + 1>(k, size_);
      slot(terms + 2)[i] = h * weigh<tableau::dense + 2>(k, size_);
      const Vec top = slot(terms + 3)[i] = h * weigh<tableau::dense + 3>(k, size_);
      if (i < states_) wobble[unsigned(i) % B] += (0.0084 / 8) * abs(top) * inverse_tolerance(i);
    }
  }

  // Writes the outputs that fall inside the accepted steps of vector b.
  void interpolate(int b, Mask accepted) {
    const Vec open = select(accepted, splat(1), Vec{});
    const std::size_t stride = this->output_stride();
    for (double spare;;) {
      Vec when = t_[b];
      double* to[width];
      std::size_t by[width];
      bool found = false;
      for (int v = 0, l = b * width; v < width; ++v, ++l) {
        const bool inside = lane(open, v) > 0 && job_.times[written_[l]] < until_[l];
        if (inside) set_lane(when, v, job_.times[written_[l]]);
        to[v] = inside ? this->claim(l) : &spare;
        by[v] = inside ? stride : 0;
        found |= inside;
      }
      if (!found) return;
      const Vec h = h_[b], x = (when - t_[b]) / h, u = 1 - x;
      for (int i = b, j = 0; i < size_; i += B, ++j) {
        const Vec change = slot(ahead)[i] - y_[i], early = h * slot(0)[i] - change;
        const Vec late = change - h * slot(last)[i] - early;
        const Vec high = slot(terms)[i] + x * (slot(terms + 1)[i] +
                                               u * (slot(terms + 2)[i] + x * slot(terms + 3)[i]));
        const Vec value = y_[i] + x * (change + u * (early + x * (late + u * high)));
        for (int v = 0; v < width; ++v) to[v][j * by[v]] = lane(value, v);
      }
    }
  }

  std::vector<Vec> work_;
  Vec t_[B] = {}, h_[B] = {};
  double until_[lanes] = {};
  StepControl control_[lanes];
};

}  // namespace pyepi::ode
