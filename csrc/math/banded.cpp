#include "math/banded.hpp"

#include <algorithm>

#include "math/simd.hpp"

namespace pyepi {

void Banded::reset(int size, int banded, int reach) {
  size_ = size;
  banded_ = banded;
  reach_ = std::clamp(reach, 0, std::max(banded - 1, 0));
  values_.assign(static_cast<std::size_t>(offset(size)), 0.0);
}

void Banded::multiply(const double* x, double* product) const {
  for (int i = 0; i < size_; ++i) {
    const int from = first(i);
    product[i] = simd::dot(row(i) + from, x + from, i - from + 1);
    simd::add_scaled(product + from, x[i], row(i) + from, i - from);
  }
}

void Banded::isolate(int i) {
  std::fill(row(i) + first(i), row(i) + i, 0.0);
  row(i)[i] = 1;
  for (int k = i + 1; k < std::min(banded_, i + reach_ + 1); ++k) row(k)[i] = 0;
  for (int k = std::max(banded_, i + 1); k < size_; ++k) row(k)[i] = 0;
}

// Column j is non-zero below the diagonal in two runs of rows: the band and the border.
template <class Visit>
void Banded::each_below(int j, Visit visit) const {
  for (int i = j + 1; i < std::min(banded_, j + reach_ + 1); ++i) visit(i);
  for (int i = std::max(banded_, j + 1); i < size_; ++i) visit(i);
}

// The vectors that cover those same positions within row i, up to its diagonal.
template <class Visit>
void Banded::each_vector(int j, int i, Visit visit) const {
  constexpr int width = simd::width;
  const int band_end = std::min({banded_, j + reach_ + 1, i + 1});
  int k = (j + 1) / width * width;
  for (; k < band_end; k += width) visit(k);
  if (i >= banded_)
    for (k = std::max(k, banded_ / width * width); k <= i; k += width) visit(k);
}

static bool usable(double pivot, double diagonal) {
  return pivot > 1e-14 * diagonal && pivot < 1e308;
}

bool Banded::factor_small() {
  for (int i = 0; i < size_; ++i) {
    double* mine = row(i);
    for (int j = 0; j <= i; ++j) {
      const double* other = row(j);
      double rest = mine[j];
      for (int k = 0; k < j; ++k) rest -= mine[k] * other[k];
      if (j == i && !usable(rest, mine[i])) return false;
      mine[j] = j == i ? std::sqrt(rest) : rest / other[j];
    }
  }
  return true;
}

// Each column updates the rows below it. Those updates are independent of each other, where the
// dot products of the small form would each wait for the last.
PYEPI_FLATTEN bool Banded::factor() {
  using namespace simd;
  if (size_ <= 8 && banded_ == 0) return factor_small();
  std::vector<double> column(size_ + width), diagonal(size_);
  for (int j = 0; j < size_; ++j) diagonal[j] = row(j)[j];
  for (int j = 0; j < size_; ++j) {
    if (!usable(row(j)[j], diagonal[j])) return false;
    const double scale = 1 / (row(j)[j] = std::sqrt(row(j)[j]));
    std::fill_n(row(j) + j + 1, spare, 0.0);
    column[j] = 0;
    each_below(j, [&](int i) { column[i] = row(i)[j] * scale; });
    each_below(j, [&](int i) {
      double* target = row(i);
      const double own = column[i];
      if (own != 0)
        each_vector(j, i,
                    [&](int k) { store(target + k, load(target + k) - own * load(&column[k])); });
      target[j] = own;
    });
  }
  return true;
}

void Banded::solve_lower(double* x, int first_nonzero) const {
  for (int i = first_nonzero; i < size_; ++i) {
    const int from = std::max(first(i), first_nonzero);
    x[i] = (x[i] - simd::dot(row(i) + from, x + from, i - from)) / row(i)[i];
  }
}

void Banded::solve(double* x) const {
  solve_lower(x);
  for (int i = size_ - 1; i >= 0; --i) {
    const int from = first(i);
    x[i] /= row(i)[i];
    simd::add_scaled(x + from, -x[i], row(i) + from, i - from);
  }
}

PYEPI_FLATTEN void Banded::invert_into(Banded& inverse) const {
  using namespace simd;
  inverse.reset(size_, banded_, reach_);
  std::vector<double> column(size_ + width), along(size_ + width), across(size_);
  for (int j = size_ - 1; j >= 0; --j) {
    const double pivot = 1 / row(j)[j];
    if (j + reach_ + 1 < banded_) column[j + reach_ + 1] = 0;
    each_below(j, [&](int i) {
      column[i] = row(i)[j] * pivot;
      along[i] = 0;
    });
    // The part found so far times the column: each stored row serves once as a row of the
    // symmetric matrix and once as a column, which counts its diagonal twice.
    each_below(j, [&](int i) {
      const double* known = inverse.row(i);
      const double own = column[i];
      Vec total{};
      each_vector(j, i, [&](int k) {
        total += load(known + k) * load(&column[k]);
        store(&along[k], load(&along[k]) + own * load(known + k));
      });
      across[i] = sum(total) - known[i] * own;
    });
    double diagonal = pivot * pivot;
    each_below(j, [&](int i) {
      inverse.row(i)[j] = -(along[i] + across[i]);
      diagonal += (along[i] + across[i]) * column[i];
    });
    inverse.row(j)[j] = diagonal;
  }
}

}  // namespace pyepi
