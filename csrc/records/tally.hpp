// The weighted log-likelihood of a set of records, and each record's score.
#pragma once

#include "distributions/kernel.hpp"
#include "fitting/objective.hpp"

namespace pyepi {

// Whose likelihood a factor belongs to.
struct Owner {
  int record;
  double power;   // 1, or -1 for truncation
  double offset;  // added to the log
};

// A smaller chance has lost its digits, and counts as none.
constexpr double least_chance = 1e-290;

class Tally {
 public:
  static constexpr int block = 256;

  explicit Tally(std::vector<double> weights) : weights(std::move(weights)) {}

  void clear(int parameters);
  // Adds up to `block` factors, given as logs and the derivatives of those by `parameters`
  // parameters, from number `first` on.
  void add(const Owner* owners, int count, const double* logs, Slopes slopes, int first,
           int parameters);

  // The negative log-likelihood.
  double value() const { return std::isfinite(sum_) ? -(sum_ + lost_) : HUGE_VAL; }
  // Adds its gradient to `out`, and as information the sum of the squared scores.
  void add_slopes(const std::vector<Slot>& slots, const double* params, Local& out);

  // Each record's derivative by one parameter.
  double* score(int parameter) { return &scores_[parameter * weights.size()]; }

  std::vector<double> weights;

 private:
  std::vector<double> scores_, weighted_;
  double sum_ = 0, lost_ = 0;
};

// Calls visit(first, count) for each block of `size` factors.
template <class Visit>
void in_blocks(std::size_t size, Visit visit) {
  for (std::size_t i = 0; i < size; i += Tally::block)
    visit(i, static_cast<int>(std::min<std::size_t>(Tally::block, size - i)));
}

}  // namespace pyepi
