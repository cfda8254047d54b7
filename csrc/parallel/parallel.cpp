#include "parallel/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "parallel/work.hpp"

namespace pyepi {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

// Ends an item because another has failed, which carries the reason.
struct Cancelled {};

class Loop {
 public:
  Loop(std::size_t count, const std::function<Task()>& make_task, const Poll& poll)
      : count_(count), make_task_(make_task), poll_(poll) {}

  void run(int workers) {
    std::vector<std::thread> threads;
    const std::size_t wanted = std::min<std::size_t>(std::max(workers, 1), count_);
    threads.reserve(wanted);
    try {
      while (threads.size() + 1 < wanted) threads.emplace_back([this] { assist(); });
    } catch (const std::system_error&) {
      // The system is out of threads; those already running finish the work.
    }
    guarded([&] {
      work(true);
      await(threads.size());
    });
    for (auto& thread : threads) thread.join();
    if (failure_) std::rethrow_exception(failure_);
  }

 private:
  template <class Body>
  void guarded(Body body) {
    try {
      body();
    } catch (...) {
      const std::lock_guard<std::mutex> hold(lock_);
      if (!failure_) failure_ = std::current_exception();
      stopped_ = true;
    }
  }

  void assist() {
    guarded([&] { work(false); });
    const std::lock_guard<std::mutex> hold(lock_);
    ++finished_;
    has_finished_.notify_one();
  }

  void check(bool polls) const {
    if (stopped_) throw Cancelled{};
    if (polls && poll_) poll_(done_);
  }

  void work(bool polls) {
    const Watch watch([&] { check(polls); });
    const Task task = make_task_();
    auto polled = Clock::now(), claimed = polled;
    // Claims grow to about 0.1 ms of work: cheap items then rarely touch the shared counters,
    // and slow ones still balance and cancel promptly.
    for (std::size_t claim = 1; !stopped_;) {
      const std::size_t first = next_.fetch_add(claim);
      if (first >= count_) return;
      const std::size_t last = std::min(count_, first + claim);
      for (std::size_t item = first; item < last; ++item) task(item);
      done_ += last - first;
      const auto now = Clock::now();
      claim = now - claimed < 100us ? std::min<std::size_t>(2 * claim, 64) : (claim + 1) / 2;
      claimed = now;
      if (polls && now - polled > 50ms) {
        check(true);
        polled = now;
      }
    }
  }

  // The caller goes on polling while the other threads finish their last items.
  void await(std::size_t threads) {
    for (;;) {
      std::unique_lock<std::mutex> hold(lock_);
      if (has_finished_.wait_for(hold, 50ms, [&] { return finished_ == threads; })) return;
      hold.unlock();
      check(true);
    }
  }

  const std::size_t count_;
  const std::function<Task()>& make_task_;
  const Poll& poll_;
  std::atomic<std::size_t> next_{0}, done_{0};
  std::atomic<bool> stopped_{false};
  std::mutex lock_;
  std::condition_variable has_finished_;
  std::size_t finished_ = 0;
  std::exception_ptr failure_;
};

}  // namespace

void parallel_for(std::size_t count, int workers, const std::function<Task()>& make_task,
                  const Poll& poll) {
  Loop(count, make_task, poll).run(workers);
}

}  // namespace pyepi
