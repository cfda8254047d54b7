#include "ageing/surface.hpp"

#include "math/simd.hpp"

namespace pyepi {
namespace {

constexpr double negligible = 1e-9;

// The distribution function of the sum of two uniforms from zero, the second perhaps of no width.
double trapezium(double x, double first, double second) {
  if (x >= first + second) return 1;
  if (second == 0) return std::max(x / first, 0.0);
  const auto ramp = [](double u) { return u > 0 ? u * u / 2 : 0.0; };
  return (ramp(x) - ramp(x - first) - ramp(x - second)) / (first * second);
}

// Of those aged from `youngest` to `oldest`.
Surface::Portions portions_within(const Surface& surface, bool at_end, double youngest,
                                  double oldest) {
  Surface::Portions portions(surface.place(surface.cells(), 0));
  for (int cell = 0; cell < surface.cells(); ++cell)
    for (int cohort = 0; cohort < surface.cohorts(); ++cohort) {
      const double start = surface.edges[cell + at_end], length = surface.edges[cell + 1] - start;
      const double least = start - surface.births[cohort + 1];
      const double width = surface.births[cohort + 1] - surface.births[cohort];
      double below = youngest <= least ? 0 : trapezium(youngest - least, width, length);
      for (int group = 0; group < surface.groups() && below < 1; ++group) {
        const double end = group + 1 < surface.groups() ? surface.ages[group + 1] : oldest;
        const double until = trapezium(end - least, width, length);
        if (until - below > negligible)
          portions[surface.place(cell, cohort)].push_back({group, until - below});
        below = until;
      }
    }
  return portions;
}

}  // namespace

Surface::Portions Surface::portions(bool at_end) const {
  return portions_within(*this, at_end, -HUGE_VAL, HUGE_VAL);
}

Surface::Portions Surface::exposed() const {
  return portions_within(*this, false, ages[0], oldest);
}

Infections::Infections(std::shared_ptr<const Surface> surface)
    : surface_(std::move(surface)), model_(surface_->totals->clone()) {
  auto exposure = std::make_shared<std::vector<double>>();
  for (const auto& portions : surface_->exposed()) {
    double& sum = exposure->emplace_back(0);
    for (const auto& portion : portions) sum += portion.share;
  }
  exposure_ = exposure;
}

Infections::Infections(const Infections& other)
    : surface_(other.surface_), exposure_(other.exposure_), model_(other.model_->clone()) {}

void Infections::update(const double* theta, bool slopes) {
  const Surface& surface = *surface_;
  const Shape shape = model_->shape;
  model_->evaluate(theta, totals_, slopes_ = slopes);
  columns_ = slopes ? simd::padded(1 + shape.size) : 1;
  shares_.assign(exposure_->size(), 0.0);
  common_.assign(std::size_t(surface.cells()) * columns_, 0.0);
  for (int cell = 0; cell < surface.cells(); ++cell) {
    const std::size_t first = surface.place(cell, 0), last = surface.place(cell + 1, 0);
    double sum = 0;
    for (std::size_t place = first; place < last; ++place)
      if (const double exposure = (*exposure_)[place])
        sum += shares_[place] = exposure * std::exp(surface.log_density.at(place, theta));
    double* common = &common_[std::size_t(cell) * columns_];
    for (std::size_t place = first; place < last; ++place) {
      shares_[place] /= sum;
      if (slopes) surface.log_density.add_slopes(place, -shares_[place], common + 1);
    }
    if (cell == 0) first_mean_.assign(common, common + columns_);
    common[0] = total(cell);
    if (!slopes) continue;
    for (int j = shape.banded; j < shape.size; ++j)
      common[1 + j] = common[1 + j] * total(cell) + totals_.column(j)[cell];
    if (shape.banded)
      std::copy_n(totals_.run(cell), totals_.last[cell] - totals_.first[cell],
                  common + 1 + totals_.first[cell]);
  }
}

void Infections::add(int cell, int cohort, double factor, double* row) const {
  const double part = factor * share(cell, cohort);
  if (part == 0) return;
  simd::add_scaled(row, part, common(cell), columns_);
  if (slopes_)
    surface_->log_density.add_slopes(surface_->place(cell, cohort), part * total(cell), row + 1);
}

void Infections::add_first_share(int cohort, double factor, double* row) const {
  const double part = factor * share(0, cohort);
  row[0] += part;
  if (!slopes_ || part == 0) return;
  simd::add_scaled(row, part, first_mean_.data(), columns_);
  surface_->log_density.add_slopes(cohort, part, row + 1);
}

void prepare_rows(Shape shape, bool slopes, Means& out) {
  out.clear(shape);
  if (!slopes) return;
  for (int row = 0; shape.banded && row < shape.rows; ++row) out.touch(row, 0, shape.banded);
  out.allocate();
}

void write_row(const double* table, int row, bool slopes, Means& out) {
  out.value[row] = table[0];
  if (!slopes) return;
  std::copy_n(table + 1, out.shape.banded, out.run(row));
  for (int j = out.shape.banded; j < out.shape.size; ++j) out.column(j)[row] = table[1 + j];
}

}  // namespace pyepi
