#include "parallel/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace pyepi {

void parallel_for(std::size_t count, int workers, const std::function<Task()>& make_task,
                  const Poll& poll) {
  using Clock = std::chrono::steady_clock;
  using namespace std::chrono_literals;
  std::atomic<std::size_t> next{0}, done{0};
  std::atomic<bool> stopped{false};
  std::exception_ptr failure;
  std::mutex failure_lock;

  const auto work = [&](bool polls) {
    try {
      const Task task = make_task();
      auto polled = Clock::now(), claimed = polled;
      // Claims grow to about 0.1 ms of work: cheap items then rarely touch the shared counters,
      // and slow ones still balance and cancel promptly.
      for (std::size_t claim = 1; !stopped;) {
        const std::size_t first = next.fetch_add(claim);
        if (first >= count) return;
        const std::size_t last = std::min(count, first + claim);
        for (std::size_t item = first; item < last; ++item) task(item);
        done += last - first;
        const auto now = Clock::now();
        claim = now - claimed < 100us ? std::min<std::size_t>(2 * claim, 64) : (claim + 1) / 2;
        claimed = now;
        if (polls && poll && now - polled > 50ms) {
          poll(done);
          polled = now;
        }
      }
    } catch (...) {
      const std::lock_guard<std::mutex> hold(failure_lock);
      if (!failure) failure = std::current_exception();
      stopped = true;
    }
  };

  std::vector<std::thread> threads;
  const std::size_t wanted = std::min<std::size_t>(std::max(workers, 1), count);
  threads.reserve(wanted);
  try {
    while (threads.size() + 1 < wanted) threads.emplace_back(work, false);
  } catch (const std::system_error&) {
    // The system is out of threads; those already running finish the work.
  }
  work(true);
  for (auto& thread : threads) thread.join();
  if (failure) std::rethrow_exception(failure);
}

}  // namespace pyepi
