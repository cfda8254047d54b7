// Dormand and Prince's embedded method of order 8, with dense output. Each member has its own step.
#pragma once

#include <utility>

#include "ode/block.hpp"
#include "ode/landmarks.hpp"
#include "ode/step_control.hpp"
#include "ode/tableau.hpp"

namespace pyepi::ode {

template <int B>
class Dop853 : Block<B> {
  using Base = Block<B>;
  using Base::get, Base::put, Base::job_, Base::lanes, Base::live_, Base::machine_, Base::size_,
      Base::states_, Base::written_, Base::y_;

 public:
  Dop853(const Job& job, const Results& results)
      : Base(job, results), landmarks_(job.program, job.times.back() - job.times.front()) {}

  // A lane takes the next member as soon as its own is done, so that none waits for the slowest.
  void solve(std::size_t next, std::size_t end) {
    work_.resize(std::size_t(size_) * slots);
    for (;;) {
      Mask has_arrived{};
      for (int b = 0; b < B; ++b) has_arrived = has_arrived | (t_[b] >= landmark_[b]);
      if (any(has_arrived)) {
        bool entered[lanes], is_new = false;
        for (int l = 0; l < lanes; ++l) is_new |= entered[l] = move_on(l, next, end);
        if (is_new) restart(entered);
        if (!this->any_live()) return;
      }
      attempt();
    }
  }

 private:
  // The slots of work_: the stages, the new state, the interpolant's top four terms, one over each
  // state's tolerance, and the time at which it sank below atol.
  static constexpr int last = tableau::solution, ahead = tableau::stages, terms = ahead + 1;
  static constexpr int scales = terms + 4, sunk = scales + 1, slots = sunk + 1;

  Vec* slot(int index) { return work_.data() + std::size_t(index) * size_; }

  // A row of the tableau, without its zeros, applied to the slopes of the state at `k`.
  template <int row, int... j>
  static PYEPI_INLINE void weigh(const Vec* k, std::size_t stride, Vec (&sum)[B],
                                 std::integer_sequence<int, j...>) {
    const auto add = [&](double weight, const Vec* slope) {
      for (int b = 0; weight != 0 && b < B; ++b) sum[b] += weight * slope[b];
    };
    (add(tableau::weights[row][j], k + j * stride), ...);
  }
  template <int row>
  static PYEPI_INLINE void weigh(const Vec* k, std::size_t stride, Vec (&sum)[B]) {
    weigh<row>(k, stride, sum, std::make_integer_sequence<int, tableau::stages>{});
  }

  // Writes h times the row to `to`, added to the state if `from_state`.
  template <int row, bool from_state = true>
  PYEPI_FLATTEN void advance(int count, Vec* to) {
    const Vec *k = slot(0), *y = y_.data();
    const std::size_t stride = size_;
    for (const Vec* const end = y + count; y < end; y += B, k += B, to += B) {
      Vec sum[B] = {};
      weigh<row>(k, stride, sum);
      for (int b = 0; b < B; ++b) sum[b] = from_state ? y[b] + h_[b] * sum[b] : h_[b] * sum[b];
      for (int b = 0; b < B; ++b) to[b] = sum[b];
    }
  }

  template <int from, int until>
  void stages() {
    for (int b = 0; b < B; ++b) machine_.time()[b] = t_[b] + tableau::nodes[from] * h_[b];
    advance<from>(states_, machine_.states());
    machine_.run(slot(from));
    if constexpr (from + 1 < until) stages<from + 1, until>();
  }

  // Whether lane l has entered a new segment, of its own member or of the `next`.
  bool move_on(int l, std::size_t& next, std::size_t end) {
    if (live_[l] && get(t_, l) < get(landmark_, l)) return false;
    if (live_[l] && get(t_, l) < job_.ends[segment_[l]]) return find_landmark(l), false;
    if (!live_[l] || ++segment_[l] == job_.ends.size()) {
      if (!(live_[l] = next < end)) return put(landmark_, l, get(t_, l)), false;
      this->begin(l, next++);
      find_due(l);
      put(t_, l, job_.times[segment_[l] = 0]);
      for (int i = 0; i < states_; i += B) {
        const double people = get(&y_[i], l);
        put(slot(sunk) + i, l, people > 0 && people < shallow() ? job_.times[0] : infinity);
      }
    }
    this->enter(l, segment_[l]);
    find_landmark(l);
    return true;
  }

  void find_landmark(int l) {
    double found = job_.ends[segment_[l]];
    if (job_.program.landmarks)
      found = landmarks_.next(this->parameters(l, segment_[l]), get(t_, l), found);
    put(landmark_, l, found);
  }

  void find_due(int l) {
    put(due_, l, written_[l] < job_.times.size() ? job_.times[written_[l]] : infinity);
  }

  // The other lanes keep the slopes that ended their last steps.
  void restart(const bool* entered) {
    machine_.set_up();
    this->slope_at_start(t_, slot(1));
    for (int l = 0; l < lanes; ++l) {
      double size = 0, speed = 0;
      for (int i = 0; entered[l] && i < size_; i += B) {
        put(slot(0) + i, l, get(slot(1) + i, l));
        size += i < states_ ? std::abs(get(&y_[i], l)) : 0;
        speed += i < states_ ? std::abs(get(slot(0) + i, l)) : 0;
      }
      if (entered[l] && segment_[l] == 0) control_[l / width].begin(job_, l % width, size, speed);
    }
  }

  void attempt() {
    this->charge(tableau::stages);
    // A lane without a member is at its landmark, so it takes no step.
    for (int b = 0; b < B; ++b) {
      const Vec step = control_[b].step();
      until_[b] = select(t_[b] + 1.01 * step < landmark_[b], t_[b] + step, landmark_[b]);
      h_[b] = until_[b] - t_[b];
    }
    stages<1, last>();
    Vec error[B], stiffness[B];
    finish(error, stiffness);
    Mask interpolates[B], accepted[B], needed{};
    for (int b = 0; b < B; ++b) {
      interpolates[b] = (h_[b] > 0) & (error[b] <= 1) & (due_[b] < until_[b]);
      needed = needed | interpolates[b];
    }
    Vec wobble[B] = {};
    if (any(needed)) build_interpolant(wobble);
    for (int b = 0; b < B; ++b) {
      error[b] = select(interpolates[b] & !(wobble[b] <= error[b]), wobble[b], error[b]);
      accepted[b] = (error[b] <= 1) & (h_[b] > 0);
      interpolate(b, accepted[b]);
    }
    watch_troughs(accepted);
    Vec *y = y_.data(), *opening = slot(0);
    const Vec *next = slot(ahead), *closing = slot(last);
    for (int i = 0, count = size_; i < count; i += B)
      for (int b = 0; b < B; ++b) {
        y[i + b] = select(accepted[b], next[i + b], y[i + b]);
        opening[i + b] = select(accepted[b], closing[i + b], opening[i + b]);
      }
    for (int b = 0; b < B; ++b) {
      t_[b] = select(accepted[b], until_[b], t_[b]);
      const Vec status = control_[b].update(job_, t_[b], h_[b], error[b], stiffness[b]);
      const Vec lands = select(accepted[b] & (due_[b] == t_[b]), splat(1), Vec{});
      for (int v = 0, l = b * width; v < width && any(status + lands != 0); ++v, ++l) {
        if (lane(lands, v) != 0) this->write(l, y_.data()), find_due(l);
        if (lane(status, v) == 0) continue;
        this->stop(l, static_cast<Status>(static_cast<int>(lane(status, v))), get(t_, l));
        put(landmark_, l, get(t_, l));
      }
    }
  }

  // A state that is only now being filled has no relative error to control.
  double least_tolerance() const { return job_.is_deep ? deepest : job_.atol; }
  // Below this a state's relative error is no longer under control.
  double shallow() const { return 10 * least_tolerance(); }

  // What regrows from there has grown from the solver's error.
  void watch_troughs(const Mask (&accepted)[B]) {
    Vec *const next = slot(ahead), *const when = slot(sunk);
    const double low = shallow();
    Mask concerns{};
    each_state([&](int i, int) { concerns = concerns | (next[i] < low) | (when[i] < infinity); });
    if (!any(concerns)) return;
    each_state([&](int i, int b) {
      const Mask sinks = accepted[b] & (next[i] < y_[i]) & (next[i] < low);
      when[i] = select(sinks, min(t_[b] + h_[b], when[i]), when[i]);
      Mask noted = accepted[b] & (when[i] < infinity) & (abs(next[i]) > 1e3 * low);
      if (job_.is_deep) {
        noted = sinks & (next[i] > -low);
        next[i] = select(noted, Vec{}, next[i]);
        slot(last)[i] = select(noted, Vec{}, slot(last)[i]);
      }
      if (!any(noted)) return;
      const Vec chosen = select(noted, splat(1), Vec{});
      for (int v = 0; v < width; ++v)
        if (lane(chosen, v) > 0) this->note_trough(b * width + v, i / B, lane(when[i], v));
    });
  }

  // Takes the step. Accumulated flows are left out of its error, so asking for them changes no
  // step. `stiffness` is the square of h times the dominant eigenvalue, from the last two stages,
  // which are both at the end of the step.
  void finish(Vec* error, Vec* stiffness) {
    Vec *const state = machine_.states(), *const next = slot(ahead), *const scale = slot(scales);
    const Vec *y = y_.data(), *closing = slot(last), *before = slot(last - 1);
    advance<last>(size_, next);
    Vec moved[B] = {}, bent[B] = {}, fifth[B] = {}, third[B] = {};
    each_state([&, atol = job_.atol, least = least_tolerance(), rtol = job_.rtol](int i, int b) {
      const Vec reached = next[i], gap = reached - state[i];
      moved[b] += gap * gap;
      scale[i] =
          1 / (select(y[i] == 0, splat(atol), splat(least)) + rtol * max(abs(reached), abs(y[i]))) +
          0 * reached;
      state[i] = reached;
    });
    machine_.run(slot(last));
    each_state(
        [&](int i, int b) { bent[b] += (closing[i] - before[i]) * (closing[i] - before[i]); });
    add_squares<tableau::error5>(fifth);
    add_squares<tableau::error3>(third);
    for (int b = 0; b < B; ++b) {
      error[b] = h_[b] * fifth[b] / simd::sqrt(fifth[b] + 0.01 * third[b] + 1e-300) + 0 * bent[b];
      stiffness[b] = h_[b] * h_[b] * bent[b] / (moved[b] + 1e-300);
    }
  }

  template <class Visit>
  PYEPI_INLINE void each_state(Visit visit) const {
    for (int i = 0, count = states_; i < count; i += B)
      for (int b = 0; b < B; ++b) visit(i + b, b);
  }

  template <int row>
  PYEPI_FLATTEN void add_squares(Vec (&total)[B]) {
    const Vec *k = slot(0), *scale = slot(scales);
    for (int i = 0; i < states_; i += B) {
      Vec sum[B] = {};
      weigh<row>(k + i, size_, sum);
      for (int b = 0; b < B; ++b) total[b] += (scale[i + b] * sum[b]) * (scale[i + b] * sum[b]);
    }
  }

  // Near the limit of stability the interpolant can be a thousand times worse than the step. Its
  // top term, which is at most 0.0084 of its coefficient, is held to a few tolerances to stop that.
  void build_interpolant(Vec (&wobble)[B]) {
    stages<last + 1, tableau::stages>();
    advance<tableau::dense, false>(size_, slot(terms));
    advance<tableau::dense + 1, false>(size_, slot(terms + 1));
    advance<tableau::dense + 2, false>(size_, slot(terms + 2));
    advance<tableau::dense + 3, false>(size_, slot(terms + 3));
    const Vec *top = slot(terms + 3), *scale = slot(scales);
    each_state([&](int i, int b) { wobble[b] += (0.0084 / 16) * abs(top[i]) * scale[i]; });
  }

  // Writes the outputs that fall inside the accepted steps of vector b.
  void interpolate(int b, Mask accepted) {
    const std::size_t stride = this->output_stride(), last_time = job_.times.size() - 1;
    const Vec h = h_[b], per_step = 1 / h;
    for (double spare;;) {
      const Mask is_inside = accepted & (due_[b] < until_[b]);
      if (!any(is_inside)) return;
      const Vec x = (due_[b] - t_[b]) * per_step, u = 1 - x;
      const Vec inside = select(is_inside, splat(1), Vec{});
      double *to[width], due[width];
      std::size_t by[width];
      for (int v = 0, l = b * width; v < width; ++v, ++l) {
        const std::size_t count = lane(inside, v) > 0;
        double* const places[] = {&spare, this->place(l)};
        to[v] = places[count], by[v] = count * stride;
        due[v] = job_.times[std::min(written_[l] += count, last_time)];
      }
      due_[b] = select(is_inside, load(due), due_[b]);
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
  // `due_` is the time of each member's next output.
  Vec t_[B] = {}, h_[B] = {}, until_[B] = {}, landmark_[B] = {}, due_[B] = {};
  Landmarks landmarks_;
  std::size_t segment_[lanes] = {};
  StepControl control_[B];
};

}  // namespace pyepi::ode
