#include "math/banded.hpp"

#include <algorithm>

#include "math/simd.hpp"

namespace pyepi {

void Banded::reset(int size, int banded, int reach) {
  reach = std::clamp(reach, 0, std::max(banded - 1, 0));
  if (wide_as(size, banded, reach)) {
    for (int i = 0; i < size_; ++i) std::fill(row(i) + first(i), row(i) + i + 1, 0.0);
    return;
  }
  size_ = size;
  banded_ = banded;
  reach_ = reach;
  values_.assign(static_cast<std::size_t>(offset(size)), 0.0);
}

void Banded::assign(const Banded& other) {
  if (!wide_as(other.size_, other.banded_, other.reach_)) {
    *this = other;
    return;
  }
  for (int i = 0; i < size_; ++i)
    std::copy(other.row(i) + first(i), other.row(i) + i + 1, row(i) + first(i));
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

// The rows being factored lie across the lanes of two vectors, column after column.
constexpr int block_rows = 2 * simd::width;

// Takes the columns in [from, j) out of the block's `count` columns from j on. Entry k of the
// factor's row j + c is earlier[c][k * stride]. With `finish` they are also taken out of each
// other, and all but the last are scaled.
template <int count, bool finish = true>
static void eliminate(double* block, int from, int j, const double* const* earlier, int stride) {
  using namespace simd;
  const auto column = [&](int k, int v) { return block + k * block_rows + v * width; };
  Vec rest[count][2];
  for (int c = 0; c < count; ++c)
    for (int v = 0; v < 2; ++v) rest[c][v] = load(column(j + c, v));
  for (int k = from; k < j; ++k)
    for (int c = 0; c < count; ++c)
      for (int v = 0; v < 2; ++v) rest[c][v] -= earlier[c][k * stride] * load(column(k, v));
  for (int c = 0; c < count; ++c)
    for (int v = 0; v < 2; ++v) {
      for (int d = 0; finish && d < c; ++d) rest[c][v] -= earlier[c][j + d] * rest[d][v];
      if (finish && c + 1 < count) rest[c][v] *= 1 / earlier[c][j + c];
      store(column(j + c, v), rest[c][v]);
    }
}

// A wide band is read once for each block of rows, and not written back after each column.
bool Banded::factor_wide() {
  std::vector<double> values(block_rows * std::size_t(size_));
  double* const block = values.data();
  for (int i = 0; i < size_; i += block_rows) {
    const int end = std::min(i + block_rows, size_), from = std::min(first(i), first(end - 1));
    std::fill(block + from * block_rows, block + end * block_rows, 0.0);
    const auto each_entry = [&](auto visit) {
      for (int r = i; r < end; ++r) {
        double* const own = row(r);
        for (int k = first(r); k <= r; ++k) visit(own[k], block[k * block_rows + r - i]);
      }
    };
    each_entry([](double entry, double& copy) { copy = entry; });
    for (int j = from, taken = -4; j < end; ++j) {
      const int start = std::max(from, first(j));
      double pivot;
      if (j >= i) {
        const double* const own = block + (j - i);
        // Four of the block's own columns share one pass over those before them.
        if ((j - i) % 4 == 0 && j + 4 <= end) {
          const double* const earlier[] = {own, own + 1, own + 2, own + 3};
          eliminate<4, false>(block, from, j, earlier, block_rows);
          taken = j;
        }
        eliminate<1>(block, j < taken + 4 ? taken : start, j, &own, block_rows);
        if (!usable(own[j * block_rows], row(j)[j])) return false;
        pivot = std::sqrt(own[j * block_rows]);
      } else if (j + 4 <= (j < banded_ ? std::min(i, banded_) : i)) {
        const double* const earlier[] = {row(j), row(j + 1), row(j + 2), row(j + 3)};
        eliminate<4>(block, start, j, earlier, 1);
        j += 3;
        pivot = row(j)[j];
      } else {
        const double* const earlier = row(j);
        eliminate<1>(block, start, j, &earlier, 1);
        pivot = earlier[j];
      }
      const double scale = 1 / pivot;
      for (int r = 0; r < block_rows; ++r) block[j * block_rows + r] *= scale;
    }
    each_entry([](double& entry, double found) { entry = found; });
  }
  return true;
}

// Takes `count` columns, `stride` apart, each times its multiplier, from `length` entries of
// `target`. It works on whole strips, which stay in the registers meanwhile.
constexpr int strip_vectors = 4, strip = strip_vectors * simd::width;

template <int vectors>
static PYEPI_INLINE void subtract_strip(double* target, const double* columns,
                                        std::ptrdiff_t stride, const double* multipliers,
                                        int count) {
  using namespace simd;
  Vec even[vectors], odd[vectors] = {};
  const auto subtract = [&](Vec* from, int k) {
    for (int v = 0; v < vectors; ++v)
      from[v] -= multipliers[k] * load(columns + k * stride + v * width);
  };
  for (int v = 0; v < vectors; ++v) even[v] = load(target + v * width);
  if (count % 2) subtract(even, 0);
  for (int k = count % 2; k < count; k += 2) subtract(odd, k), subtract(even, k + 1);
  for (int v = 0; v < vectors; ++v) store(target + v * width, even[v] + odd[v]);
}

static PYEPI_INLINE void subtract_columns(double* target, int length, const double* columns,
                                          std::ptrdiff_t stride, const double* multipliers,
                                          int count) {
  if (length > 2 * simd::width)
    subtract_strip<strip_vectors>(target, columns, stride, multipliers, count);
  else if (length > simd::width)
    subtract_strip<2>(target, columns, stride, multipliers, count);
  else
    subtract_strip<1>(target, columns, stride, multipliers, count);
}

// The first column in which the border is not zero. An unknown that is held has none in the band.
int Banded::first_coupled() const {
  int column = banded_;
  for (int i = banded_; i < size_; ++i)
    column = std::find_if(row(i), row(i) + column, [](double x) { return x != 0; }) - row(i);
  return column;
}

// Column by column, on a copy in which each is contiguous. Columns are left unscaled until the
// end, so that none waits for the square root of the one before.
bool Banded::factor() {
  if (size_ <= 8 && banded_ == 0) return factor_small();
  if (reach_ > wide) return factor_wide();
  const int border = size_ - banded_, coupled = first_coupled();
  const std::ptrdiff_t band_stride = reach_ + strip, border_stride = border + strip;
  std::vector<double> space(banded_ * band_stride + size_ * (border_stride + 3));
  double *const band = space.data(), *const edge = band + banded_ * band_stride;
  double *const inverses = edge + size_ * border_stride, *const scales = inverses + size_;
  double* const multipliers = scales + size_;
  // Entry (i, k) of the copy is at `start(i)[k * stride(i)]`.
  const auto start = [&](int i) { return i < banded_ ? band + i : edge + (i - banded_); };
  const auto stride = [&](int i) { return i < banded_ ? band_stride - 1 : border_stride; };
  for (int i = 0; i < size_; ++i) {
    double* const copy = start(i);
    const double* const entries = row(i);
    const std::ptrdiff_t step = stride(i);
    for (int k = first(i); k <= i; ++k) copy[k * step] = entries[k];
  }
  for (int j = 0; j < size_; ++j) {
    double *const copy = start(j), *const entries = row(j);
    const std::ptrdiff_t step = stride(j);
    const int from = first(j);
    for (int k = from; k < j; ++k) {
      multipliers[k] = copy[k * step] * inverses[k];
      entries[k] = copy[k * step] * scales[k];
    }
    for (int i = j, end = j < banded_ ? std::min(j + reach_ + 1, banded_) : j; i < end;
         i += strip) {
      const int k = first(i);
      subtract_columns(band + i + j * step, end - i, band + i + k * step, step, multipliers + k,
                       j - k);
    }
    for (int i = std::max(j - banded_, 0); i < border && j >= coupled; i += strip)
      subtract_columns(edge + i + j * border_stride, border - i, edge + i + from * border_stride,
                       border_stride, multipliers + from, j - from);
    const double pivot = copy[j * step];
    if (!usable(pivot, entries[j])) return false;
    inverses[j] = 1 / pivot;
    entries[j] = std::sqrt(pivot);
    scales[j] = entries[j] * inverses[j];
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
  solve_upper(x);
}

void Banded::solve_columns(double* x, int columns) const {
  const auto at = [&](int i) { return x + std::ptrdiff_t{i} * columns; };
  const auto divide = [&](int i) {
    const double inverse = 1 / row(i)[i];
    for (double *value = at(i), *end = value + columns; value < end; ++value) *value *= inverse;
  };
  for (int i = 0; i < size_; ++i) {
    for (int j = first(i); j < i; ++j) simd::add_scaled(at(i), -row(i)[j], at(j), columns);
    divide(i);
  }
  for (int i = size_ - 1; i >= 0; --i) {
    divide(i);
    for (int j = first(i); j < i; ++j) simd::add_scaled(at(j), -row(i)[j], at(i), columns);
  }
}

void Banded::solve_upper(double* x) const {
  for (int i = size_ - 1; i >= 0; --i) {
    const int from = first(i);
    x[i] /= row(i)[i];
    simd::add_scaled(x + from, -x[i], row(i) + from, i - from);
  }
}

// Adds `count` stored rows, from `i` on, times `by` to `product`, over the columns in [from, to).
// Each entry serves once in its row and once in its column.
template <int count>
static void add_both_ways(const Banded& matrix, int i, int from, int to, const simd::Vec* by,
                          simd::Vec* product) {
  const double* rows[count];
  simd::Vec own[count], sums[count];
  for (int r = 0; r < count; ++r)
    rows[r] = matrix.row(i + r), own[r] = by[i + r], sums[r] = product[i + r];
  for (int k = from; k < to; ++k) {
    simd::Vec across = product[k];
    for (int r = 0; r < count; ++r) {
      sums[r] += rows[r][k] * by[k];
      across += rows[r][k] * own[r];
    }
    product[k] = across;
  }
  for (int r = 0; r < count; ++r) product[i + r] = sums[r];
}

// One lane for each of a vector's width of columns, so that a wide band is read once for them all.
// The rows beyond those columns come first, and the few among them are added one at a time.
void Banded::invert_wide(Banded& inverse) const {
  using namespace simd;
  std::vector<Vec> columns(size_), product(size_);
  std::vector<double> column(size_), found(size_);
  for (int end = size_; end > 0; end -= width) {
    const int start = std::max(end - width, 0);
    const int band_end = std::max(std::min(banded_, end + reach_), end);
    const int border = std::max(banded_, end);
    each_below(end - 1, [&](int i) {
      columns[i] = product[i] = Vec{};
      for (int j = std::max(start, first(i)); j < end; ++j)
        set_lane(columns[i], j - start, row(i)[j]);
    });
    int done = end;
    for (; done + 4 <= band_end; done += 4)
      add_both_ways<4>(inverse, done, end, done, columns.data(), product.data());
    each_below(end - 1, [&](int i) {
      const int from = i < done ? i - (i - end) % 4 : end;
      add_both_ways<1>(inverse, i, from, std::min(i, band_end), columns.data(), product.data());
      add_both_ways<1>(inverse, i, border, i, columns.data(), product.data());
      product[i] += inverse.row(i)[i] * columns[i];
    });
    for (int j = end - 1; j >= start; --j) {
      each_below(j, [&](int i) {
        column[i] = row(i)[j];
        found[i] = i < end ? 0 : lane(product[i], j - start);
      });
      for (int k = j + 1; k < end; ++k)
        each_below(j, [&](int i) {
          if (i < k) return;
          found[i] += inverse.row(i)[k] * column[k];
          if (i > k) found[k] += inverse.row(i)[k] * column[i];
        });
      const double pivot = 1 / row(j)[j];
      double diagonal = 1;
      each_below(j, [&](int i) {
        inverse.row(i)[j] = -found[i] * pivot;
        diagonal += found[i] * column[i];
      });
      inverse.row(j)[j] = diagonal * pivot * pivot;
    }
  }
}

// Each column is minus the part found so far times the factor's column. That part is kept in both
// triangles, with the rows of the band and those of the border apart.
void Banded::invert_into(Banded& inverse) const {
  inverse.reset(size_, banded_, reach_);
  if (reach_ > wide_inverse) return invert_wide(inverse);
  const int border = size_ - banded_;
  const bool is_coupled = first_coupled() < banded_;
  const std::ptrdiff_t band_stride = 2 * reach_ + strip, border_stride = border + strip;
  std::vector<double> space(banded_ * (band_stride + 1) + size_ * (border_stride + 1) + strip);
  // Entry (i, k) is band[k * band_stride + i], or in the border edge[k * border_stride + i].
  double* const band = space.data() + reach_;
  double* const column = space.data() + banded_ * (band_stride + 1);
  double* const edge = column + size_ + strip - banded_;
  for (int j = size_ - 1; j >= 0; --j) {
    const double pivot = 1 / row(j)[j];
    const int next = j + 1, band_end = std::max(std::min(banded_, next + reach_), next);
    const int corner = std::max(banded_, next);
    double* const in_band = band + std::min(j, banded_) * band_stride;
    double* const in_edge = edge + j * border_stride;
    each_below(j, [&](int i) { column[i] = row(i)[j] * pivot; });
    for (int i = next; i < band_end; i += strip)
      subtract_columns(in_band + i, band_end - i, in_band + band_stride + i, band_stride,
                       column + next, band_end - next);
    for (int k = corner; k < size_; ++k)
      if (column[k] != 0)
        simd::add_scaled(in_band + next, -column[k], inverse.row(k) + next, band_end - next);
    for (int i = corner; i < size_ && (is_coupled || j >= banded_); i += strip) {
      subtract_columns(in_edge + i, size_ - i, in_edge + border_stride + i, border_stride,
                       column + next, band_end - next);
      subtract_columns(in_edge + i, size_ - i, edge + corner * border_stride + i, border_stride,
                       column + corner, size_ - corner);
    }
    double diagonal = pivot * pivot;
    for (int i = next; i < band_end; ++i) {
      inverse.row(i)[j] = band[i * band_stride + j] = in_band[i];
      diagonal -= in_band[i] * column[i];
    }
    for (int i = corner; i < size_; ++i) {
      inverse.row(i)[j] = in_edge[i];
      if (j >= banded_) edge[i * border_stride + j] = in_edge[i];
      diagonal -= in_edge[i] * column[i];
    }
    inverse.row(j)[j] = (j < banded_ ? in_band : in_edge)[j] = diagonal;
  }
}

}  // namespace pyepi
