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

void Banded::widen(int reach) {
  if (std::min(reach, banded_ - 1) <= reach_) return;
  const Banded narrow = *this;
  reset(size_, banded_, reach);
  for (int i = 0; i < size_; ++i)
    std::copy(narrow.row(i) + narrow.first(i), narrow.row(i) + i + 1, row(i) + narrow.first(i));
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

// Four rows at a time, by dot products that share the earlier row. A wide band is then read once
// for every four of its rows, and not written back after each column.
bool Banded::factor_wide() {
  using namespace simd;
  std::vector<double> block(4 * std::size_t(size_)), inverse(size_);
  for (int i = 0; i < size_; i += 4) {
    const int count = std::min(4, size_ - i);
    int from = i;
    for (int r = 0; r < count; ++r) from = std::min(from, first(i + r));
    double* rows[4];
    for (int r = 0; r < 4; ++r) {
      rows[r] = &block[r * std::size_t(size_)];
      std::fill(rows[r] + from, rows[r] + i + count, 0.0);
      if (r < count)
        std::copy(row(i + r) + first(i + r), row(i + r) + i + r + 1, rows[r] + first(i + r));
    }
    for (int j = from; j < i + count; ++j) {
      const double* other = j < i ? row(j) : rows[j - i];
      int k = std::max(from, first(j));
      Vec sums[4] = {};
      // The newest entries stay scalar, because a vector load would wait for their stores.
      for (; k + width + 2 <= j; k += width)
        for (int r = 0; r < 4; ++r) sums[r] += load(rows[r] + k) * load(other + k);
      double rest[4];
      for (int r = 0; r < 4; ++r) rest[r] = rows[r][j] - sum(sums[r]);
      for (; k < j; ++k)
        for (int r = 0; r < 4; ++r) rest[r] -= rows[r][k] * other[k];
      if (j >= i) {
        if (!usable(rest[j - i], row(j)[j])) return false;
        inverse[j] = 1 / std::sqrt(rest[j - i]);
      }
      for (int r = 0; r < 4; ++r) rows[r][j] = rest[r] * inverse[j];
    }
    for (int r = 0; r < count; ++r)
      std::copy(rows[r] + first(i + r), rows[r] + i + r + 1, row(i + r) + first(i + r));
  }
  return true;
}

// Each column updates the rows below it. Those updates are independent of each other, where the
// dot products of the small form would each wait for the last.
PYEPI_FLATTEN bool Banded::factor() {
  using namespace simd;
  if (size_ <= 8 && banded_ == 0) return factor_small();
  if (reach_ > 48) return factor_wide();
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
