#include "records/tally.hpp"

#include "math/simd.hpp"

namespace pyepi {

void Tally::clear(int parameters) {
  scores_.assign(parameters * weights.size(), 0.0);
  sum_ = lost_ = 0;
}

void Tally::add(const Owner* owners, int count, const double* logs, Slopes slopes, int first,
                int parameters) {
  double part = 0, powers[block];
  for (int i = 0; i < count; ++i) {
    const double weight = weights[owners[i].record];
    powers[i] = weight == 0 ? 0 : owners[i].power;
    if (weight != 0) part += weight * powers[i] * (logs[i] + owners[i].offset);
  }
  for (int j = 0; j < parameters; ++j) {
    double* const to = score(first + j);
    for (int i = 0; i < count; ++i)
      if (powers[i] != 0) to[owners[i].record] += powers[i] * slopes[j][i];
  }
  // Compensated, so that the line search can tell small gains among many records.
  const double next = sum_ + part;
  lost_ += (sum_ - next) + part;
  sum_ = next;
}

void Tally::add_slopes(const std::vector<Slot>& slots, const double* params, Local& out) {
  const int count = static_cast<int>(weights.size());
  weighted_.resize(count);
  for (int a = 0; a < static_cast<int>(slots.size()); ++a) {
    if (!slots[a].free()) continue;
    const double *own = score(a), chain = slots[a].chain(params[a]);
    for (int i = 0; i < count; ++i) weighted_[i] = weights[i] * own[i];
    out.gradient[slots[a].index] -= chain * simd::dot(weights.data(), own, count);
    for (int b = 0; b <= a; ++b) {
      if (!slots[b].free()) continue;
      // Two slots of one unknown meet on the diagonal from both sides.
      const int sides = b < a && slots[b].index == slots[a].index ? 2 : 1;
      out.information.at(slots[a].index, slots[b].index) +=
          sides * chain * slots[b].chain(params[b]) * simd::dot(weighted_.data(), score(b), count);
    }
  }
}

}  // namespace pyepi
