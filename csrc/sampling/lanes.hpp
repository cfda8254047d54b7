// Several independent problems of one shape, side by side in the lanes of a vector.
#pragma once

#include <algorithm>
#include <vector>

#include "math/simd.hpp"

namespace pyepi {

// Symmetric matrices whose row i is zero before column first[i].
class LaneMatrix {
 public:
  LaneMatrix() = default;
  explicit LaneMatrix(std::vector<int> first) : first_(std::move(first)), inverse_(first_.size()) {
    std::ptrdiff_t used = 0;
    for (int i = 0; i < size(); ++i) {
      offsets_.push_back(used - first_[i]);
      used += i + 1 - first_[i];
    }
    values_.resize(used);
  }

  int size() const { return static_cast<int>(first_.size()); }
  // Takes a matrix of the same shape, with each row and each column scaled.
  void assign_scaled(const LaneMatrix& other, const simd::Vec* scales) {
    for (int i = 0; i < size(); ++i) {
      simd::Vec *to = row(i), scale = scales[i];
      const simd::Vec* from = other.row(i);
      for (int j = first_[i]; j <= i; ++j) to[j] = from[j] * scale * scales[j];
    }
  }
  // Row i of the lower triangle, to be indexed by columns first[i] to i.
  simd::Vec* row(int i) { return values_.data() + offsets_[i]; }
  const simd::Vec* row(int i) const { return values_.data() + offsets_[i]; }

  // Cholesky, in place. A pivot that rounding has eaten is raised to a sliver of its diagonal.
  void factor() {
    for (int i = 0; i < size(); ++i) {
      simd::Vec* own = row(i);
      for (int j = first_[i]; j < i; ++j)
        own[j] = (own[j] - dot(own, row(j), std::max(first_[i], first_[j]), j)) * inverse_[j];
      const simd::Vec pivot = own[i] - dot(own, own, first_[i], i);
      inverse_[i] = 1 / simd::sqrt(simd::max(pivot, 1e-13 * own[i] + 1e-30));
    }
  }

  // Needs the factor.
  void solve(simd::Vec* x) const {
    for (int i = 0; i < size(); ++i) x[i] = (x[i] - dot(row(i), x, first_[i], i)) * inverse_[i];
    for (int i = size() - 1; i >= 0; --i) {
      const simd::Vec own = x[i] *= inverse_[i];
      const simd::Vec* entries = row(i);
      for (int j = first_[i]; j < i; ++j) x[j] -= own * entries[j];
    }
  }

 private:
  static simd::Vec dot(const simd::Vec* a, const simd::Vec* b, int from, int to) {
    simd::Vec even{}, odd{};
    for (; from + 1 < to; from += 2) {
      even += a[from] * b[from];
      odd += a[from + 1] * b[from + 1];
    }
    return even + (from < to ? odd + a[from] * b[from] : odd);
  }

  std::vector<int> first_;
  std::vector<std::ptrdiff_t> offsets_;
  std::vector<simd::Vec> values_, inverse_;
};

}  // namespace pyepi
