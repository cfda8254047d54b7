#include "ode/solve.hpp"

#include <memory>

#include "ode/dop853.hpp"
#include "ode/rk4.hpp"

namespace pyepi::ode {
namespace {

template <template <int> class Stepper, int B>
void run(const Job& job, const Results& results, int workers, const Poll& poll) {
  // Lanes idle at the end of a chunk, so chunks are long, while each thread still gets several.
  constexpr std::size_t lanes = B * width;
  const std::size_t chunk =
      lanes * std::clamp<std::size_t>(job.members / (8 * lanes * std::max(workers, 1)), 1, 32);
  const auto make_task = [&]() -> Task {
    return [&, stepper = std::make_shared<Stepper<B>>(job, results)](std::size_t index) {
      stepper->solve(index * chunk, std::min((index + 1) * chunk, job.members));
    };
  };
  parallel_for((job.members + chunk - 1) / chunk, workers, make_task, poll);
}

}  // namespace

void solve(const Job& job, const Results& results, int workers, const Poll& poll) {
  // Wide blocks pay while a block's workspace stays in the second-level cache.
  const bool wide = job.members >= 12 && job.program.registers + 22 * job.program.outputs < 3000;
  if (job.adaptive) return (wide ? run<Dop853, 4> : run<Dop853, 1>)(job, results, workers, poll);
  (wide ? run<Rk4, 4> : run<Rk4, 1>)(job, results, workers, poll);
}

}  // namespace pyepi::ode
