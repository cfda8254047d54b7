// A symmetric matrix whose leading block is banded and whose last rows are dense. It holds the
// information of a spline or step curve beside a few ordinary parameters, so that the cost of a
// fit grows linearly with the length of the series. With no leading block it is a dense matrix.
#pragma once

#include <cstddef>
#include <vector>

namespace pyepi {

class Banded {
 public:
  // Zeros, with `reach` diagonals below the main one in the first `banded` rows.
  void reset(int size, int banded = 0, int reach = 0);

  // A copy that, between wide matrices of one shape, passes over the corner that no row uses.
  void assign(const Banded& other);

  // Makes room for at least `reach` diagonals.
  void widen(int reach);

  int size() const { return size_; }
  int banded() const { return banded_; }
  int first(int i) const { return i < banded_ && i > reach_ ? i - reach_ : 0; }
  // Row i of the lower triangle, to be indexed by columns first(i) to i.
  double* row(int i) { return values_.data() + offset(i); }
  const double* row(int i) const { return values_.data() + offset(i); }
  double& at(int i, int j) { return i >= j ? row(i)[j] : row(j)[i]; }

  void multiply(const double* x, double* product) const;
  // Replaces row and column i with those of the identity.
  void isolate(int i);

  // Cholesky, in place. False if the matrix is not numerically positive definite.
  bool factor();
  // The following need the factor L.
  void solve_lower(double* x, int first_nonzero = 0) const;
  void solve_upper(double* x) const;
  void solve(double* x) const;
  // For each column of x, which is stored by rows.
  void solve_columns(double* x, int columns) const;
  // The entries of the inverse that lie within the band and the border (Takahashi's recurrence).
  void invert_into(Banded& inverse) const;

 private:
  // Zeros before each row of the band, so that four rows can be read from the same column on.
  static constexpr int spare = 3;
  // A band that reaches further than this is factored in blocks; and inverted in them.
  static constexpr int wide = 48, wide_inverse = 120;

  std::ptrdiff_t offset(int i) const {
    const std::ptrdiff_t at = i, band = std::ptrdiff_t{banded_} * (reach_ + 1 + spare);
    return i < banded_ ? (at + 1) * (reach_ + spare) : band + (at - banded_) * size_;
  }
  bool wide_as(int size, int banded, int reach) const {
    return reach_ > wide && size == size_ && banded == banded_ && reach == reach_;
  }
  template <class Visit>
  void each_below(int j, Visit visit) const;
  int first_coupled() const;
  bool factor_small();
  bool factor_wide();
  void invert_wide(Banded& inverse) const;

  int size_ = 0, banded_ = 0, reach_ = 0;
  std::vector<double> values_;
};

}  // namespace pyepi
