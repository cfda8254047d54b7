#include "convolution/curve.hpp"

#include "math/elementary.hpp"
#include "math/quadrature.hpp"

namespace pyepi {

using namespace simd;

CurveNodes::CurveNodes(std::shared_ptr<const Curve> curve, const std::vector<double>& cuts,
                       int order)
    : curve_(std::move(curve)), order_(order) {
  const Rule& rule = gauss(order);
  const std::vector<double>& knots = curve_->knots;
  const bool spline = curve_->kind == Curve::Kind::spline;
  const int cells = static_cast<int>(cuts.size()) - 1, nodes = padded(cells * order);
  const double per_gap = spline ? 1 / (knots[1] - knots[0]) : 0;
  first_.resize(cells);
  position_.resize(nodes);
  weight_.resize(nodes);
  basis_.resize(spline ? 4 * cells * order : 0);
  int piece = curve_->kind == Curve::Kind::quadratic
                  ? 0
                  : static_cast<int>(curve_->slots.size()) - curve_->span();
  for (int cell = 0, node = 0; cell < cells; ++cell) {
    const double end = cuts[cells - cell], length = end - cuts[cells - cell - 1];
    while (piece > 0 && knots[piece] > end - length / 2) --piece;
    first_[cell] = piece;
    for (int k = 0; k < order; ++k, ++node) {
      position_[node] = end - knots[piece] - length * rule.nodes[k];
      weight_[node] = length * rule.weights[k];
      if (!spline) continue;
      const double x = position_[node] * per_gap, y = 1 - x;
      const double cubics[] = {y * y * y, 4 + x * x * (3 * x - 6), 4 + y * y * (3 * y - 6),
                               x * x * x};
      for (int j = 0; j < 4; ++j) basis_[4 * node + j] = cubics[j] * (1.0 / 6);
    }
  }
  std::fill(position_.begin() + cells * order, position_.end(), position_[0]);
  piece_end_.assign(cells, cells);
  for (int cell = cells - 2; cell >= 0; --cell)
    piece_end_[cell] = first_[cell] == first_[cell + 1] ? piece_end_[cell + 1] : cell + 1;
  mass_.resize(nodes);
  slopes_.resize(nodes * (curve_->kind == Curve::Kind::quadratic ? 2 : 4));
  if (curve_->limits[0].free() || curve_->limits[1].free()) cuts_ = cuts;
}

void CurveNodes::update(const double* theta) {
  bool changed = read_slots(curve_->slots, theta, params_);
  if (!cuts_.empty()) changed |= read_slots({curve_->limits[0], curve_->limits[1]}, theta, limits_);
  if (!changed) return;
  if (curve_->kind == Curve::Kind::quadratic) return update_quadratic();
  if (curve_->kind == Curve::Kind::spline) return update_spline();
  update_steps();
}

// The level and the peak stay outside the nodes: a known shape is then computed once, and neither
// can overflow the other.
void CurveNodes::update_quadratic() {
  if (params_[1] != growth_ || params_[2] != curvature_) {
    growth_ = params_[1];
    curvature_ = params_[2];
    const std::size_t nodes = mass_.size();
    Vec highest = splat(-infinity);
    for (std::size_t i = 0; i < nodes; i += width) {
      const Vec u = load(&position_[i]), exponent = u * (growth_ + curvature_ * u);
      store(&mass_[i], exponent);
      highest = max(exponent, highest);
    }
    peak_ = lane(highest, 0);
    for (int i = 1; i < width; ++i) peak_ = std::max(peak_, lane(highest, i));
    for (std::size_t i = 0; i < nodes; i += width) {
      const Vec u = load(&position_[i]), mass = load(&weight_[i]) * exp(load(&mass_[i]) - peak_);
      store(&mass_[i], mass);
      store(&slopes_[i], mass * u);
      store(&slopes_[nodes + i], mass * u * u);
    }
  }
  factor_ = std::exp(params_[0] + peak_);
}

void CurveNodes::update_spline() {
  for (std::size_t cell = 0, node = 0; cell < first_.size(); ++cell)
    for (int k = 0; k < order_; ++k, ++node)
      mass_[node] = dot(&basis_[4 * node], &params_[first_[cell]], 4);
  for (std::size_t i = 0; i < mass_.size(); i += width)
    store(&mass_[i], load(&weight_[i]) * exp(load(&mass_[i])));
  if (!cuts_.empty()) apply_limits();
  for (std::size_t node = 0; node < basis_.size() / 4; ++node)
    for (int j = 0; j < 4; j += width)
      store(&slopes_[4 * node + j], load(&basis_[4 * node + j]) * mass_[node]);
}

void CurveNodes::apply_limits() {
  for (auto& slopes : by_limits_) slopes.assign(mass_.size(), 0.0);
  const std::size_t cells = first_.size();
  for (std::size_t cell = 0; cell < cells; ++cell) {
    const double start = cuts_[cells - cell - 1], end = cuts_[cells - cell];
    const double inside = std::min(end, limits_[1]) - std::max(start, limits_[0]);
    for (std::size_t node = cell * order_; node < (cell + 1) * order_; ++node) {
      const double density = mass_[node] / (end - start);
      if (start <= limits_[0] && limits_[0] < end) by_limits_[0][node] = -density;
      if (start <= limits_[1] && limits_[1] < end) by_limits_[1][node] = density;
      mass_[node] = density * std::max(inside, 0.0);
    }
  }
}

void CurveNodes::update_steps() {
  for (std::size_t cell = 0, node = 0; cell < first_.size(); ++cell)
    for (int k = 0; k < order_; ++k, ++node) {
      mass_[node] = weight_[node] * params_[first_[cell]];
      slopes_[4 * node] = weight_[node];
    }
}

}  // namespace pyepi
