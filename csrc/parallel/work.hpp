// Each thread's tally of the work that it has done. It bounds a search in the same way on every
// run, as a clock could not, and it tells a long computation when to look for Ctrl-C.
#pragma once

#include <cstdint>
#include <functional>

namespace pyepi {

// Adds to the tally, in units of very roughly a nanosecond. It throws whatever a Watch throws.
void spend(std::uint64_t amount);
std::uint64_t spent();

struct OutOfWork {};

// While it lives, `spend` on its thread throws OutOfWork once `amount` more has been spent. What
// was being evaluated then must not be used again.
class Budget {
 public:
  explicit Budget(double amount);
  Budget(const Budget&) = delete;
  ~Budget();

 private:
  std::uint64_t outer_;
};

// While it lives, `spend` on its thread calls `check` about 20 times a second. That cancels the
// work by throwing.
class Watch {
 public:
  explicit Watch(std::function<void()> check);
  Watch(const Watch&) = delete;
  ~Watch();

  void look() const;

 private:
  std::function<void()> check_;
  const Watch* outer_;
};

}  // namespace pyepi
