// What both steppers share: a block of members, its inputs and its outputs.
#pragma once

#include <algorithm>

#include "ode/machine.hpp"
#include "ode/solve.hpp"

namespace pyepi::ode {

// Called now and then during a long solve. It cancels the solve by throwing.
using Heartbeat = std::function<void()>;

// Arrays of states hold B vectors for each output. A member's result never depends on its
// neighbours in the block.
template <int B>
class Block {
 public:
  static constexpr int lanes = B * width;

  Block(const Job& job, const Results& results, Heartbeat heartbeat)
      : job_(job),
        results_(results),
        heartbeat_(std::move(heartbeat)),
        machine_(job.program),
        states_(job.program.states * B),
        size_(job.program.outputs * B),
        y_(size_) {}

 protected:
  static double get(const Vec* vectors, int l) { return lane(vectors[l / width], l % width); }
  static void put(Vec* vectors, int l, double x) { set_lane(vectors[l / width], l % width, x); }

  // Spare lanes of the last block repeat its last member, and are never live.
  void begin(std::size_t block) {
    first_ = block * lanes;
    std::fill(y_.begin(), y_.end(), Vec{});
    for (int j = 0; j < job_.program.states; ++j) read(j, 0, &y_[j * B]);
    for (int l = 0; l < lanes; ++l) {
      live_[l] = first_ + l < job_.members;
      written_[l] = 0;
      if (!live_[l]) continue;
      results_.status[first_ + l] = static_cast<int>(Status::solved);
      write(l, y_.data());
    }
  }

  void enter(std::size_t segment) {
    const Program& program = job_.program;
    for (int j = program.states; j < program.states + program.parameters; ++j)
      if (segment == 0 || job_.inputs[j].segment_stride) read(j, segment, machine_.at(1 + j));
    machine_.set_up();
  }

  void slope_at_start(const Vec* t, Vec* out) {
    std::copy_n(t, B, machine_.time());
    std::copy_n(y_.data(), states_, machine_.states());
    machine_.run(out);
  }

  // Where the member's next output goes, for the first of the outputs.
  double* claim(int l) {
    return results_.values + (first_ + l) * job_.times.size() + written_[l]++;
  }
  std::size_t output_stride() const { return job_.members * job_.times.size(); }

  void write(int l, const Vec* states) {
    double* to = claim(l);
    for (int j = 0; j < job_.program.outputs; ++j) to[j * output_stride()] = get(states + j * B, l);
  }

  void stop(int l, Status status, double t) {
    const int outputs = job_.program.outputs;
    live_[l] = false;
    results_.status[first_ + l] = static_cast<int>(status);
    double* last = results_.stops + (first_ + l) * (1 + outputs);
    last[0] = t;
    for (int j = 0; j < outputs; ++j) last[1 + j] = get(&y_[j * B], l);
    while (written_[l] < job_.times.size()) {
      double* to = claim(l);
      for (int j = 0; j < outputs; ++j) to[j * output_stride()] = std::nan("");
    }
  }

  bool any_live() const { return std::find(live_, live_ + lanes, true) != live_ + lanes; }

  void beat() {
    if ((work_ += job_.program.code.size() + size_) < 500'000) return;
    work_ = 0;
    heartbeat_();
  }

  const Job& job_;
  const Results& results_;
  const Heartbeat heartbeat_;
  Machine<B> machine_;
  const int states_, size_;  // in vectors, without and with the accumulated flows
  std::vector<Vec> y_;
  bool live_[lanes] = {};
  std::size_t written_[lanes] = {};

 private:
  void read(int input, std::size_t segment, Vec* to) const {
    const auto [offset, by_member, by_segment] = job_.inputs[input];
    const double* from = job_.values + offset + segment * by_segment;
    for (int l = 0; l < lanes; ++l)
      put(to, l, from[std::min(first_ + l, job_.members - 1) * by_member]);
  }

  std::size_t first_ = 0, work_ = 0;
};

}  // namespace pyepi::ode
