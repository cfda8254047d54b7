#include "sampling/nearby.hpp"

#include "math/simd.hpp"

namespace pyepi {

void values_near(const MeanModel& prototype, const Nearby& nearby, const Poll& poll) {
  const Shape shape = prototype.shape;
  const auto make_task = [&]() -> Task {
    const std::shared_ptr<MeanModel> model = prototype.clone();
    model->refine(nearby.centre);
    return [&, model, means = Means()](std::size_t k) mutable {
      model->evaluate(nearby.rows + k * shape.size, means, false);
      for (int i = 0; i < shape.rows; ++i)
        nearby.out[k * shape.rows + i] = std::max(means.value[i], 0.0);
    };
  };
  parallel_for(nearby.count, 1, make_task, poll);
}

void changes_near(const MeanModel& prototype, const Nearby& nearby) {
  const Shape shape = prototype.shape;
  const auto model = prototype.clone();
  Means means;
  model->refine(nearby.centre);
  model->evaluate(nearby.centre, means, true);
  for (std::size_t k = 0; k < nearby.count; ++k) {
    const double* move = nearby.rows + k * shape.size;
    double* out = nearby.out + k * shape.rows;
    for (int i = 0; i < shape.rows; ++i)
      out[i] = shape.banded
                   ? simd::dot(means.run(i), move + means.first[i], means.last[i] - means.first[i])
                   : 0;
    for (int j = shape.banded; j < shape.size; ++j)
      if (move[j] != 0) simd::add_scaled(out, move[j], means.column(j), shape.rows);
  }
}

// Batcher's merge exchange (Knuth 5.2.2M), which has no branches, on a vector of columns at a time.
void rank_means(const double* values, std::size_t columns, const std::vector<int>& ranks,
                double* out) {
  using namespace simd;
  const int count = ranks.back();
  int top = 1;
  while (2 * top < count) top *= 2;
  std::vector<std::pair<int, int>> pairs;
  for (int p = top; p > 0; p /= 2)
    for (int q = top, r = 0, apart = p; q >= p; apart = q - p, q /= 2, r = p)
      for (int i = 0; i + apart < count; ++i)
        if ((i & p) == r) pairs.emplace_back(i, i + apart);
  std::vector<Vec> sorted(count);
  for (std::size_t at = 0; at < columns; at += width) {
    const int lanes = static_cast<int>(std::min<std::size_t>(width, columns - at));
    for (int k = 0; k < count; ++k) sorted[k] = load_first(values + k * columns + at, lanes);
    for (const auto& [a, b] : pairs) {
      const Vec low = min(sorted[a], sorted[b]);
      sorted[b] = max(sorted[b], sorted[a]), sorted[a] = low;
    }
    for (std::size_t run = 0; run + 1 < ranks.size(); ++run) {
      Vec total{};
      for (int k = ranks[run]; k < ranks[run + 1]; ++k) total += sorted[k];
      store_first(out + run * columns + at, total / double(ranks[run + 1] - ranks[run]), lanes);
    }
  }
}

}  // namespace pyepi
