#include "parallel/work.hpp"

#include <algorithm>
#include <chrono>

namespace pyepi {
namespace {

using Clock = std::chrono::steady_clock;

constexpr std::uint64_t between_clocks = 500'000;
constexpr std::chrono::milliseconds between_looks{50};

struct Tally {
  std::uint64_t spent = 0, next_clock = 0, limit = UINT64_MAX;
  Clock::time_point looked;  // the epoch, until the outermost watch first reads the clock
  const Watch* watch = nullptr;
};

thread_local Tally tally;

}  // namespace

void spend(std::uint64_t amount) {
  Tally& own = tally;
  if ((own.spent += amount) > own.limit) throw OutOfWork{};
  if (own.spent < own.next_clock) return;
  own.next_clock = own.spent + between_clocks;
  if (!own.watch) return;
  const auto now = Clock::now();
  if (own.looked == Clock::time_point{}) own.looked = now;
  if (now - own.looked < between_looks) return;
  own.looked = now;
  own.watch->look();
}

std::uint64_t spent() { return tally.spent; }

Budget::Budget(double amount) : outer_(tally.limit) {
  tally.limit = std::min(outer_, tally.spent + static_cast<std::uint64_t>(std::min(amount, 1e18)));
}

Budget::~Budget() { tally.limit = outer_; }

Watch::Watch(std::function<void()> check) : check_(std::move(check)), outer_(tally.watch) {
  if (!outer_) tally.looked = {};
  tally.watch = this;
}

Watch::~Watch() { tally.watch = outer_; }

void Watch::look() const {
  check_();
  if (outer_) outer_->look();
}

}  // namespace pyepi
