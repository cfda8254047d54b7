// Solves an ensemble: members across vector lanes, and blocks of them across threads.
#pragma once

#include <cstdint>

#include "ode/program.hpp"
#include "parallel/parallel.hpp"

namespace pyepi::ode {

constexpr double deepest = 1e-290;

enum class Status { solved, not_finite, stiff, step_vanished, too_many_steps };

// Where one initial state or parameter lies in Job::values, for each member and segment.
struct Input {
  std::int64_t offset, member_stride, segment_stride;
};

struct Job {
  const Program& program;
  std::size_t members;
  const double* values;
  const Input* inputs;
  std::vector<double> times;
  std::vector<double> ends;  // of the segments, within which parameters are constant
  bool adaptive;
  double step;  // RK4's, or the longest that the adaptive method may take
  double rtol, atol;
  std::int64_t most_steps;
  bool is_deep;  // errors are relative down to `deepest`, and a state that sinks below is set to
                 // zero
};

struct Results {
  double* values;  // (outputs, members, times); NaN after a member stops
  int* status;
  double* stops;  // (members, 1 + outputs): the last good time and state of a member that stopped
  // (members, 2): the first state to regrow from below atol, or to be set to zero, and when it
  // sank. The caller fills it with -1.
  double* troughs;
};

void solve(const Job& job, const Results& results, int workers, const Poll& poll);

}  // namespace pyepi::ode
