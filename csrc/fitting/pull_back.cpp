#include "fitting/pull_back.hpp"

#include "math/simd.hpp"

namespace pyepi {
namespace {

using namespace simd;

constexpr double most_cached = 1e5;  // slopes, for passes over all of them to stay in the cache

struct Stretch {
  int from, to;
};

// Where any of the runs is not zero, in whole vectors. A count by age depends on a short stretch of
// each group's curve, and on nothing between them.
void find_stretches(const double* const* runs, int length, std::vector<Stretch>& out) {
  out.clear();
  for (int b = 0; b < length; b += width) {
    Vec size{};
    for (int r = 0; r < 4; ++r) size += abs(load(runs[r] + b));
    if (!any(size != 0)) continue;
    if (out.empty() || out.back().to != b) out.push_back({b, b});
    out.back().to += width;
  }
}

// Four rows at a time, laid over their common range of coefficients, so that each pass over the
// information does four times the work.
void pull_back_band(const Means& means, const double* score, const double* weight,
                    std::vector<double>& workspace, Local& out) {
  std::vector<Stretch> stretches;
  for (int i = 0; i < means.shape.rows; i += 4) {
    const int group = std::min(4, means.shape.rows - i);
    int from = means.shape.banded, to = 0;
    for (int r = i; r < i + group; ++r)
      if (means.last[r] > means.first[r])
        from = std::min(from, means.first[r]), to = std::max(to, means.last[r]);
    if (to <= from) continue;
    const int length = to - from + width;
    workspace.assign(4 * length, 0.0);
    const double* runs[4];
    double weights[4] = {};
    for (int r = 0; r < 4; ++r) {
      runs[r] = &workspace[r * length];
      const int count = r < group ? means.last[i + r] - means.first[i + r] : 0;
      if (!count) continue;
      weights[r] = weight[i + r];
      std::copy_n(means.run(i + r), count, &workspace[r * length + means.first[i + r] - from]);
      add_scaled(&out.gradient[means.first[i + r]], score[i + r], means.run(i + r), count);
    }
    find_stretches(runs, to - from, stretches);
    for (int a = 0; a < to - from; ++a) {
      const double f0 = weights[0] * runs[0][a], f1 = weights[1] * runs[1][a];
      const double f2 = weights[2] * runs[2][a], f3 = weights[3] * runs[3][a];
      if (f0 == 0 && f1 == 0 && f2 == 0 && f3 == 0) continue;
      double* row = out.information.row(from + a) + from;
      const int first = out.information.first(from + a) - from;
      for (const Stretch& stretch : stretches) {
        if (stretch.from > a) break;
        const int end = std::min(stretch.to, a + 1);
        int b = std::max(stretch.from, first);
        for (; b + width <= end; b += width)
          store(row + b, load(row + b) + f0 * load(runs[0] + b) + f1 * load(runs[1] + b) +
                             f2 * load(runs[2] + b) + f3 * load(runs[3] + b));
        for (; b < end; ++b)
          row[b] += f0 * runs[0][b] + f1 * runs[1][b] + f2 * runs[2][b] + f3 * runs[3][b];
      }
    }
  }
}

// With many dense columns and a band that is nearly full, it is quicker to lay the rows that count
// out whole, and take their products in blocks that stay in the registers.
void pull_back_whole(const Means& means, const double* score, const double* weight,
                     std::vector<double>& workspace, Local& out) {
  constexpr int tall = 4, wide = 3;
  const int size = means.shape.size, banded = means.shape.banded;
  const int length = size + wide * width + tall;
  std::vector<double> weights;
  workspace.assign(std::size_t(means.shape.rows) * length, 0.0);
  for (int i = 0; i < means.shape.rows; ++i) {
    if (weight[i] == 0 && score[i] == 0) continue;
    double* slopes = &workspace[weights.size() * length];
    if (banded) std::copy_n(means.run(i), means.last[i] - means.first[i], slopes + means.first[i]);
    for (int j = banded; j < size; ++j) slopes[j] = means.column(j)[i];
    add_scaled(out.gradient.data(), score[i], slopes, size);
    weights.push_back(weight[i]);
  }
  for (int a = 0; a < size; a += tall)
    for (int b = 0; b < std::min(a + tall, size); b += wide * width) {
      Vec sums[tall][wide] = {};
      const double* slopes = workspace.data();
      for (const double own : weights) {
        Vec weighted[wide];
        for (int v = 0; v < wide; ++v) weighted[v] = own * load(slopes + b + v * width);
        for (int r = 0; r < tall; ++r)
          for (int v = 0; v < wide; ++v) sums[r][v] += slopes[a + r] * weighted[v];
        slopes += length;
      }
      double block[tall][wide * width];
      for (int r = 0; r < tall; ++r)
        for (int v = 0; v < wide; ++v) store(&block[r][v * width], sums[r][v]);
      for (int r = a; r < std::min(a + tall, size); ++r)
        for (int c = std::max(b, out.information.first(r)); c <= r && c < b + wide * width; ++c)
          out.information.row(r)[c] = block[r - a][c - b];
    }
}

}  // namespace

void pull_back(const Means& means, const double* score, const double* weight,
               std::vector<double>& workspace, Local& out) {
  const int size = means.shape.size, banded = means.shape.banded, rows = padded(means.shape.rows);
  workspace.resize(rows);
  out.gradient.assign(size, 0.0);
  out.information.reset(size, banded, std::max(means.reach - 1, 3));
  if (size - banded >= std::max(banded, 16) && 2 * means.reach >= banded &&
      1.0 * rows * size < most_cached)
    return pull_back_whole(means, score, weight, workspace, out);
  // A curve acts on no series or interval before its own, and one of an age on few ages after it.
  const bool is_long = rows > 64;
  std::vector<Stretch> acts(is_long ? size - banded : 0);
  for (int a = banded; a < size; ++a) {
    const double* column = means.column(a);
    int from = 0, to = rows;
    if (is_long) {
      while (from < to && !any(load(column + from) != 0)) from += width;
      while (from < to && !any(load(column + to - width) != 0)) to -= width;
      acts[a - banded] = {from, to};
    }
    out.gradient[a] = dot(column + from, score + from, to - from);
    for (int i = from; i < to; i += width)
      store(&workspace[i], load(column + i) * load(&weight[i]));
    double* row = out.information.row(a);
    for (int b = banded; b <= a; ++b) {
      const int first = is_long ? std::max(from, acts[b - banded].from) : 0;
      const int last = is_long ? std::min(to, acts[b - banded].to) : rows;
      if (first < last) row[b] = dot(&workspace[first], means.column(b) + first, last - first);
    }
    for (int i = from; banded && i < std::min(to, means.shape.rows); ++i)
      if (workspace[i] != 0)
        add_scaled(row + means.first[i], workspace[i], means.run(i),
                   means.last[i] - means.first[i]);
  }
  if (banded) pull_back_band(means, score, weight, workspace, out);
}

}  // namespace pyepi
