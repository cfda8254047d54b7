// Gaussian elimination with partial pivoting, for a small matrix that is not symmetric.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace pyepi {

class Lu {
 public:
  // The matrix, row by row, for the caller to fill.
  double* reset(int size) {
    size_ = size;
    values_.assign(std::size_t(size) * size, 0.0);
    pivots_.resize(size);
    return values_.data();
  }

  // False if the matrix is singular.
  bool factor() {
    for (int j = 0; j < size_; ++j) {
      int& pivot = pivots_[j] = j;
      for (int i = j + 1; i < size_; ++i)
        if (std::abs(row(i)[j]) > std::abs(row(pivot)[j])) pivot = i;
      if (pivot != j) std::swap_ranges(row(j), row(j) + size_, row(pivot));
      if (!(std::abs(row(j)[j]) > 0)) return false;
      row(j)[j] = 1 / row(j)[j];
      for (int i = j + 1; i < size_; ++i) {
        const double share = row(i)[j] *= row(j)[j];
        for (int k = j + 1; share != 0 && k < size_; ++k) row(i)[k] -= share * row(j)[k];
      }
    }
    return true;
  }

  template <class Number>
  void solve(Number* x) {
    for (int i = 0; i < size_; ++i) std::swap(x[i], x[pivots_[i]]);
    for (int i = 0; i < size_; ++i)
      for (int j = 0; j < i; ++j) x[i] = x[i] - row(i)[j] * x[j];
    for (int i = size_ - 1; i >= 0; --i) {
      for (int j = i + 1; j < size_; ++j) x[i] = x[i] - row(i)[j] * x[j];
      x[i] = row(i)[i] * x[i];
    }
  }

 private:
  double* row(int i) { return values_.data() + std::size_t(i) * size_; }

  int size_ = 0;
  std::vector<double> values_;
  std::vector<int> pivots_;
};

}  // namespace pyepi
