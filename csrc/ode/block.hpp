// What both steppers share: a block of members, its inputs and its outputs.
#pragma once

#include <algorithm>

#include "ode/machine.hpp"
#include "ode/solve.hpp"
#include "parallel/work.hpp"

namespace pyepi::ode {

// Arrays of states hold B vectors for each output. A member's result never depends on its
// neighbours in the block.
template <int B>
class Block {
 public:
  static constexpr int lanes = B * width;

  Block(const Job& job, const Results& results)
      : job_(job),
        results_(results),
        machine_(job.program, shared_parameters(job)),
        states_(job.program.states * B),
        size_(job.program.outputs * B),
        y_(size_) {
    for (int j = job.program.states; j < job.program.states + job.program.parameters; ++j)
      std::fill_n(machine_.at(1 + j), B, splat(job.values[job.inputs[j].offset]));
  }

 protected:
  static double get(const Vec* vectors, int l) { return lane(vectors[l / width], l % width); }
  static void put(Vec* vectors, int l, double x) { set_lane(vectors[l / width], l % width, x); }

  // Gives lane l to a member. Lanes without one compute nonsense, which nothing reads.
  void begin(int l, std::size_t member) {
    member_[l] = member;
    live_[l] = true;
    written_[l] = 0;
    for (int j = 0; j < job_.program.outputs; ++j)
      put(&y_[j * B], l, j < job_.program.states ? read(l, j, 0) : 0);
    results_.status[member] = static_cast<int>(Status::solved);
    write(l, y_.data());
  }

  // The machine must be set up again after this.
  void enter(int l, std::size_t segment) {
    const Program& program = job_.program;
    for (int j = program.states; j < program.states + program.parameters; ++j)
      if (!is_shared(job_.inputs[j])) put(machine_.at(1 + j), l, read(l, j, segment));
  }

  const double* parameters(int l, std::size_t segment) {
    parameters_.resize(job_.program.parameters);
    for (int j = 0; j < job_.program.parameters; ++j)
      parameters_[j] = read(l, job_.program.states + j, segment);
    return parameters_.data();
  }

  // Only the first is kept.
  void note_trough(int l, int state, double t) {
    double* trough = results_.troughs + 2 * member_[l];
    if (trough[0] < 0) trough[0] = state, trough[1] = t;
  }

  void slope_at_start(const Vec* t, Vec* out) {
    std::copy_n(t, B, machine_.time());
    std::copy_n(y_.data(), states_, machine_.states());
    machine_.run(out);
  }

  // Where the member's next output goes, for the first of the outputs.
  double* place(int l) const {
    return results_.values + member_[l] * job_.times.size() + written_[l];
  }
  double* claim(int l) { return ++written_[l], place(l) - 1; }
  std::size_t output_stride() const { return job_.members * job_.times.size(); }

  void write(int l, const Vec* states) {
    double* to = claim(l);
    for (int j = 0; j < job_.program.outputs; ++j) to[j * output_stride()] = get(states + j * B, l);
  }

  void stop(int l, Status status, double t) {
    const int outputs = job_.program.outputs;
    live_[l] = false;
    results_.status[member_[l]] = static_cast<int>(status);
    double* last = results_.stops + member_[l] * (1 + outputs);
    last[0] = t;
    for (int j = 0; j < outputs; ++j) last[1 + j] = get(&y_[j * B], l);
    while (written_[l] < job_.times.size()) {
      double* to = claim(l);
      for (int j = 0; j < outputs; ++j) to[j * output_stride()] = std::nan("");
    }
  }

  bool any_live() const { return std::find(live_, live_ + lanes, true) != live_ + lanes; }

  void charge(int stages) const { spend(stages * (B * job_.program.code.size() / 4 + 4 * size_)); }

  const Job& job_;
  const Results& results_;
  Machine<B> machine_;
  const int states_, size_;  // in vectors, without and with the accumulated flows
  std::vector<Vec> y_;
  bool live_[lanes] = {};
  std::size_t written_[lanes] = {};

 private:
  static std::vector<char> shared_parameters(const Job& job) {
    std::vector<char> shared;
    for (int j = 0; j < job.program.parameters; ++j)
      shared.push_back(is_shared(job.inputs[job.program.states + j]));
    return shared;
  }

  static bool is_shared(const Input& input) {
    return !input.member_stride && !input.segment_stride;
  }

  double read(int l, int input, std::size_t segment) const {
    const auto [offset, by_member, by_segment] = job_.inputs[input];
    return job_.values[offset + member_[l] * by_member + segment * by_segment];
  }

  std::size_t member_[lanes] = {};
  std::vector<double> parameters_;
};

}  // namespace pyepi::ode
