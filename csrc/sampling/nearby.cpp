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

}  // namespace pyepi
