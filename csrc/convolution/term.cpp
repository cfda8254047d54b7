#include "convolution/term.hpp"

#include <tuple>

#include "math/simd.hpp"
#include "parallel/work.hpp"

namespace pyepi {
namespace {

using namespace simd;

constexpr int orders[] = {2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96};
constexpr int levels = sizeof orders / sizeof *orders;

// A dot product for each row, to be scaled and added to a column.
struct Product {
  const double *weights, *mass;
  double scale;
  double* out;
};

template <int N, class Live>
void add_products(const Product* products, const Geometry& geometry, int order, Live live) {
  std::uint64_t work = 0;
  for (const auto& whole : geometry.segments) {
    const auto [row, block, cell, cells] = live(whole);
    const int a = block * order, b = cell * order, count = cells * order;
    Vec sums[N] = {};
    double rest[N] = {};
    int i = 0;
    for (; i + width <= count; i += width)
      for (int n = 0; n < N; ++n)
        sums[n] += load(products[n].weights + a + i) * load(products[n].mass + b + i);
    for (; i < count; ++i)
      for (int n = 0; n < N; ++n) rest[n] += products[n].weights[a + i] * products[n].mass[b + i];
    for (int n = 0; n < N; ++n)
      products[n].out[row] += products[n].scale * (sum(sums[n]) + rest[n]);
    work += 10 + count / 4;
  }
  spend(N * work);
}

}  // namespace

Term::Term(TermSpec spec)
    : spec_(std::move(spec)),
      free_(any_free(spec_.slots)),
      known_(std::make_shared<Known>()),
      level_(spec_.tolerance > 1e-6 ? 0 : 3) {}

bool Term::same_samples(const Term& other) const {
  return spec_.curve == other.spec_.curve && spec_.geometry == other.spec_.geometry;
}

bool Term::share_kernel(const Term& other) {
  const auto recipe = [](const TermSpec& s) {
    return std::tie(s.kernel, s.whole ? s.whole : s.geometry, s.slots, s.output, s.tolerance,
                    s.cut);
  };
  if (recipe(spec_) != recipe(other.spec_)) return false;
  known_ = other.known_;
  return true;
}

Term::Stage& Term::stage(int level, bool adapted) {
  const int key = 2 * level + adapted, order = orders[level];
  auto found = stages_.find(key);
  if (found == stages_.end()) {
    Stage made{level, order, adapted, free_ ? nullptr : known_weights(level, order), {}, {},
               {},    {},    false};
    found = stages_.emplace(key, std::move(made)).first;
  }
  return found->second;
}

std::shared_ptr<const Weights> Term::known_weights(int level, int order) {
  {
    const std::lock_guard<std::mutex> hold(known_->lock);
    if (const auto& weights = known_->weights[level]) return weights;
  }
  // Outside the lock, since a kernel may wait for the Python interpreter.
  std::vector<double> params;
  read_slots(spec_.slots, nullptr, params);
  auto weights = std::make_shared<Weights>();
  const double horizon = horizon_of(*spec_.geometry, *spec_.kernel, params.data(), spec_.cut);
  PanelRule(*spec_.geometry, *spec_.kernel, params.data(), order, spec_.tolerance / 10, horizon)
      .weigh(*spec_.geometry, *spec_.kernel, params.data(), spec_.output, spec_.cut, false,
             *weights);
  weights->cdf = weights->sf = std::vector<double>();
  const std::lock_guard<std::mutex> hold(known_->lock);
  return known_->weights[level] = weights;
}

const CurveNodes& Term::sample(Samples& samples, int order, const double* theta) const {
  CurveNodes& nodes =
      samples.try_emplace(order, spec_.curve, spec_.geometry->cuts, order).first->second;
  nodes.update(theta);
  return nodes;
}

void Term::update(Stage& stage, const double* theta, bool slopes, bool readapt) {
  if (stage.known) return;
  const Kernel& kernel = *spec_.kernel;
  bool stale = read_slots(spec_.slots, theta, stage.params);
  const double* params = stage.params.data();
  if (!stage.rule && !stage.adapted && kernel.kinks(params).empty()) {
    const std::lock_guard<std::mutex> hold(known_->lock);
    auto& rule = known_->rules[stage.level];
    if (!rule) rule = std::make_shared<PanelRule>(*spec_.geometry, kernel, params, stage.order, 0);
    stage.rule = rule;
  }
  if (!stage.rule || (readapt && stage.adapted_at != stage.params) ||
      (stale && stage.rule->kinks() != kernel.kinks(params))) {
    stage.rule = std::make_shared<PanelRule>(*spec_.geometry, kernel, params, stage.order,
                                             stage.adapted ? spec_.tolerance / 10 : 0);
    stage.adapted_at = stage.params;
    stale = true;
  }
  if (stale || (slopes && !stage.sloped)) {
    stage.rule->weigh(*spec_.geometry, kernel, params, spec_.output, spec_.cut, slopes, stage.own);
    stage.sloped = slopes;
  }
}

void Term::prepare(Samples& samples, const double* theta, bool slopes) {
  if (const auto [index, sign] = spec_.portion; index >= 0)
    portion_ = 1 / (1 + std::exp(-sign * theta[index]));
  sample(samples, orders[level_], theta);
  update(stage(level_, adapted_), theta, slopes, false);
}

Geometry::Segment Term::live(const Stage& stage, Geometry::Segment segment) const {
  const Weights& weights = stage.weights();
  if (weights.live_end.empty()) return segment;
  const int end = weights.live_end[segment.block + segment.count - 1];
  const int first = weights.next_live[segment.block];
  if (end <= first) return {segment.row, segment.block, segment.cell, 0};
  return {segment.row, first, segment.cell + first - segment.block, end - first};
}

void Term::touch(const Samples& samples, Means& out) const {
  if (!spec_.curve->banded()) return;
  const Stage& now = stages_.at(2 * level_ + adapted_);
  const CurveNodes& nodes = samples.at(now.order);
  for (const auto& whole : spec_.geometry->segments) {
    const auto [row, block, cell, count] = live(now, whole);
    if (count)
      out.touch(spec_.first_row + row, nodes.first(cell + count - 1),
                nodes.first(cell) + spec_.curve->span());
  }
}

void Term::add_values(const Stage& stage, const CurveNodes& nodes, double* out) const {
  const Product product{stage.weights().value.data(), nodes.mass(), portion_ * nodes.factor(), out};
  add_products<1>(&product, *spec_.geometry, stage.order,
                  [&](auto segment) { return live(stage, segment); });
}

void Term::add(const Samples& samples, Means& out, bool slopes) {
  const Stage& now = stages_.at(2 * level_ + adapted_);
  const CurveNodes& nodes = samples.at(now.order);
  own_.assign(spec_.geometry->rows, 0.0);
  const auto add_own = [&](double* column) {
    add_scaled(column + spec_.first_row, 1, own_.data(), spec_.geometry->rows);
  };
  if (!slopes) {
    add_values(now, nodes, own_.data());
    return add_own(out.value.data());
  }
  const Weights& weights = now.weights();
  const double factor = portion_ * nodes.factor();
  const auto trim = [&](auto segment) { return live(now, segment); };

  // Up to three products share a pass over the nodes.
  Product queue[3];
  int queued = 0;
  const auto enqueue = [&](const double* by_lag, const double* mass, double scale, double* column) {
    queue[queued++] = {by_lag, mass, scale, column};
    if (queued == 3) add_products<3>(queue, *spec_.geometry, now.order, trim);
    queued %= 3;
  };
  const bool quadratic = spec_.curve->kind == Curve::Kind::quadratic;
  enqueue(weights.value.data(), nodes.mass(), factor, own_.data());
  for (std::size_t j = 0; j < spec_.slots.size(); ++j)
    if (const Slot& slot = spec_.slots[j]; slot.free())
      enqueue(weights.slopes.data() + j * weights.value.size(), nodes.mass(),
              factor * slot.chain(now.params[j]), out.column(slot.index) + spec_.first_row);
  for (int j = 1; quadratic && j < 3; ++j)
    if (const Slot& slot = spec_.curve->slots[j]; slot.free())
      enqueue(weights.value.data(), nodes.by_slot(j), factor,
              out.column(slot.index) + spec_.first_row);
  for (int side = 0; side < 2; ++side)
    if (const Slot& slot = spec_.curve->limits[side]; slot.free())
      enqueue(weights.value.data(), nodes.by_limit(side), factor,
              out.column(slot.index) + spec_.first_row);
  if (queued == 1) add_products<1>(queue, *spec_.geometry, now.order, trim);
  if (queued == 2) add_products<2>(queue, *spec_.geometry, now.order, trim);
  add_own(out.value.data());
  // The derivative by the level is the value itself.
  if (const Slot& level = spec_.curve->slots[0]; quadratic && level.free())
    add_own(out.column(level.index));
  if (const auto [index, sign] = spec_.portion; index >= 0)
    add_scaled(out.column(index) + spec_.first_row, sign * (1 - portion_), own_.data(),
               spec_.geometry->rows);
  if (spec_.curve->banded()) add_coefficient_slopes(now, nodes, out);
}

void Term::add_coefficient_slopes(const Stage& stage, const CurveNodes& nodes, Means& out) const {
  constexpr int vectors = 4 / width;
  const int order = stage.order, span = spec_.curve->span();
  for (const auto& whole : spec_.geometry->segments) {
    const auto [own_row, block, first_cell, count] = live(stage, whole);
    const int row = spec_.first_row + own_row, end = first_cell + count;
    const double* weight = stage.weights().value.data() + block * order;
    const double* slope = nodes.by_coefficients() + 4 * first_cell * order;
    double* const run = out.run(row) - out.first[row];
    // Going back in time, each piece of a spline completes the last of its four coefficients.
    double open[3] = {};
    int coefficient = 0;
    for (int cell = first_cell; cell < end;) {
      coefficient = nodes.first(cell);
      Vec sums[vectors] = {};
      const int next = std::min(end, nodes.piece_end(cell));
      for (int k = (next - cell) * order; k > 0; --k, ++weight, slope += 4)
        for (int v = 0; v < vectors; ++v) sums[v] += *weight * load(slope + v * width);
      cell = next;
      const auto part = [&](int j) { return lane(sums[j / width], j % width); };
      run[coefficient + span - 1] += portion_ * (span == 4 ? open[2] + part(3) : part(0));
      open[2] = open[1] + part(2), open[1] = open[0] + part(1), open[0] = part(0);
    }
    for (int j = 0; j + 1 < span && count; ++j) run[coefficient + j] += portion_ * open[j];
  }
}

void Term::values_at(Samples& samples, int level, bool adapted, const double* theta,
                     std::vector<double>& out) {
  Stage& chosen = stage(level, adapted);
  update(chosen, theta, false, adapted);
  out.assign(spec_.geometry->rows, 0.0);
  add_values(chosen, sample(samples, chosen.order, theta), out.data());
}

bool Term::agree(ErrorScale error_scale) const {
  for (std::size_t i = 0; i < fine_.size(); ++i) {
    const double size = std::abs(error_scale.total[spec_.first_row + i]) + error_scale.floor;
    if (std::abs(own_[i] - fine_[i]) > spec_.tolerance * size) return false;
  }
  return true;
}

Accuracy Term::refine(Samples& samples, const double* theta, ErrorScale error_scale) {
  if (level_ + 1 == levels) return Accuracy::inaccurate;
  const Stage& now = stage(level_, adapted_);
  const Kernel::Traits traits = spec_.kernel->traits();
  const bool adapts = free_ && !traits.lattice;
  if (adapts && !adapted_ && traits.regular) {
    // Two fixed rules can both miss an incubation that fits between their nodes; such a one puts
    // nearly all of its mass in one interval.
    const auto& weights = now.weights().value;
    if (std::all_of(weights.begin(), weights.end(), [](double w) { return w < 0.45; })) {
      values_at(samples, level_ + 1, false, theta, fine_);
      if (agree(error_scale)) return Accuracy::accurate;
    }
  }
  values_at(samples, level_ + 1, adapts, theta, fine_);
  if (agree(error_scale)) return Accuracy::accurate;
  if (adapts) {
    adapted_ = true;
    values_at(samples, level_, true, theta, own_);
    if (agree(error_scale)) return Accuracy::refined;
  }
  while (++level_ + 1 < levels) {
    own_.swap(fine_);
    values_at(samples, level_ + 1, adapts, theta, fine_);
    if (agree(error_scale)) return Accuracy::refined;
  }
  return Accuracy::inaccurate;
}

}  // namespace pyepi
