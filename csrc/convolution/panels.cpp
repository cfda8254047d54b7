#include "convolution/panels.hpp"

#include <algorithm>

#include "math/elementary.hpp"
#include "parallel/work.hpp"

namespace pyepi {
namespace {

using namespace simd;

// Compares Gauss's and Lobatto's rules on stretches of the kernel.
class Judge {
 public:
  Judge(const Kernel& kernel, const double* params, double tolerance)
      : kernel_(kernel), params_(params), tolerance_(tolerance) {}

  struct Verdict {
    double error, size;  // size is the integral of the smaller tail
  };

  // One call of the kernel serves every stretch.
  std::vector<Verdict> judge(const Geometry::Panel* stretches, std::size_t count, int points) {
    const Rule* rules[] = {&gauss(points), &lobatto(points + 1)};
    std::vector<double> lag, clock;
    for (std::size_t s = 0; s < count; ++s)
      for (const Rule* rule : rules)
        for (const double x : rule->nodes) {
          lag.push_back(stretches[s].lags.node(x));
          clock.push_back(stretches[s].clock);
        }
    std::vector<double> cdf(lag.size()), sf(lag.size());
    kernel_.tails(params_, {static_cast<int>(lag.size()), lag.data(), nullptr, clock.data()},
                  cdf.data(), sf.data(), {});
    for (const double value : cdf) highest_ = std::max(highest_, value);
    std::vector<Verdict> verdicts;
    std::size_t at = 0;
    for (std::size_t s = 0; s < count; ++s) {
      const double* tail = cdf[at + points / 2] < 0.5 ? cdf.data() : sf.data();
      double sums[2] = {}, moments[2] = {};
      for (int r = 0; r < 2; ++r)
        for (int k = 0; k < rules[r]->size(); ++k) {
          const double x = rules[r]->nodes[k];
          const double term = stretches[s].lags.weight(x, rules[r]->weights[k]) * tail[at++];
          sums[r] += term;
          moments[r] += term * x;
        }
      // The first moment exposes a step at the centre, which both symmetric rules average out.
      const double error = std::max(std::abs(sums[0] - sums[1]), std::abs(moments[0] - moments[1]));
      verdicts.push_back({error, sums[0]});
    }
    return verdicts;
  }

  bool accepts(double error, double size, const Piece& piece) const {
    const double floor = 1e-9 * tolerance_ * highest_ + kernel_.traits().noise;
    return !(error > tolerance_ * size + floor * (piece.end - piece.start));
  }

  // Halves pieces until each is accurate beside the whole panel.
  std::vector<Piece> split(const std::vector<Piece>& pieces, double clock, int points) {
    constexpr std::size_t most_pieces = 150;
    std::vector<Geometry::Panel> pending;
    for (const Piece& piece : pieces) pending.push_back({piece, clock});
    std::vector<Piece> done;
    for (double settled = 0; !pending.empty();) {
      const auto verdicts = judge(pending.data(), pending.size(), points);
      double size = settled;
      for (const Verdict& verdict : verdicts) size += verdict.size;
      std::vector<Geometry::Panel> halves;
      for (std::size_t i = 0; i < pending.size(); ++i) {
        const Piece piece = pending[i].lags;
        if (accepts(verdicts[i].error, size, piece) || done.size() + pending.size() > most_pieces ||
            !(piece.end - piece.start > 1e-14 * pieces.back().end)) {
          done.push_back(piece);
          settled += verdicts[i].size;
        } else {
          halves.insert(halves.end(), {{piece.left(), clock}, {piece.right(), clock}});
        }
      }
      pending = std::move(halves);
    }
    return done;
  }

 private:
  const Kernel& kernel_;
  const double* params_;
  double tolerance_, highest_ = 0;
};

std::vector<Piece> split_at(Piece whole, const std::vector<double>& kinks) {
  std::vector<Piece> pieces;
  const double slack = 1e-13 * whole.end;
  for (const double kink : kinks)
    if (kink > whole.start + slack && kink < whole.end - slack) {
      pieces.push_back({whole.start, kink, whole.graded});
      whole = {kink, whole.end, false};
    }
  pieces.push_back(whole);
  return pieces;
}

// Where the hazard has switched, the cdf also bends at the infection that met the switch at a kink.
std::vector<double> kinks_at(double clock, const std::vector<double>& kinks,
                             const std::vector<double>& switches) {
  std::vector<double> all = kinks;
  for (const double time : switches)
    for (const double kink : kinks)
      if (time < clock && kink > 0) all.push_back(clock - time + kink);
  std::sort(all.begin(), all.end());
  return all;
}

// upper - lower, taken in the survival function once the cdf has lost the digits.
void difference(const double* cdf, const double* sf, int upper, int lower, int count, double* out) {
  const auto at = [&](auto get) {
    const Vec before = get(cdf + lower);
    return select(before > 0.5, get(sf + lower) - get(sf + upper), get(cdf + upper) - before);
  };
  int i = 0;
  for (; i + width <= count; i += width)
    store(out + i, at([i](const double* from) { return load(from + i); }));
  if (const int rest = count - i)
    store_first(out + i, at([=](const double* from) { return load_first(from + i, rest); }), rest);
}

void mark_live(int order, double cut, Weights& out) {
  const int blocks = static_cast<int>(out.value.size()) / order;
  std::vector<double> size(blocks);
  double largest = 0;
  for (int b = 0; b < blocks; ++b) {
    for (int k = 0; k < order; ++k) size[b] += std::abs(out.value[b * order + k]);
    largest = std::max(largest, size[b]);
  }
  out.next_live.resize(blocks);
  out.live_end.resize(blocks);
  for (int b = 0, end = 0; b < blocks; ++b)
    out.live_end[b] = end = size[b] <= cut * largest ? end : b + 1;
  for (int b = blocks - 1, next = blocks; b >= 0; --b)
    out.next_live[b] = next = size[b] == 0 ? next : b;
}

}  // namespace

double horizon_of(const Geometry& geometry, const Kernel& kernel, const double* params,
                  double cut) {
  constexpr int tried = 32;
  if (!kernel.traits().stationary || geometry.panels.size() < tried) return HUGE_VAL;
  double longest = 0, lags[tried], cdf[tried], sf[tried];
  for (const auto& panel : geometry.panels) longest = std::max(longest, panel.lags.end);
  for (int k = 0; k < tried; ++k) lags[k] = longest * std::pow(0.8, tried - k);
  kernel.tails(params, {tried, lags}, cdf, sf, {});
  for (int k = 0; k < tried; ++k)
    if (sf[k] < cut / geometry.blocks) return lags[k];
  return HUGE_VAL;
}

PanelRule::PanelRule(const Geometry& geometry, const Kernel& kernel, const double* params,
                     int order, double tolerance, double horizon)
    : order_(order), kinks_(kernel.kinks(params)) {
  const auto is_reached = [&](const auto& panel) { return panel.lags.start < horizon; };
  const auto& panels = geometry.panels;
  reached_ = panels.rend() - std::find_if(panels.rbegin(), panels.rend(), is_reached);
  lag_.reserve((reached_ + 2) * order);
  clock_.reserve(lag_.capacity());
  for (std::size_t p = 0; p < reached_; ++p)
    for (const double x : gauss(order).nodes) {
      const auto& [piece, clock] = panels[p];
      lag_.push_back(piece.start + (piece.end - piece.start) * x);
      clock_.push_back(clock);
    }
  if (!kernel.traits().lattice) {
    Judge judge(kernel.guide(), params, tolerance);
    const auto verdicts =
        tolerance > 0 ? judge.judge(panels.data(), reached_, order) : std::vector<Judge::Verdict>{};
    const int points = std::max(12, std::min(2 * order, order + 16));
    const auto switches = kernel.switches();
    auto kinks = kinks_;
    for (std::size_t p = 0; p < reached_; ++p) {
      if (!switches.empty() && (p == 0 || panels[p].clock != panels[p - 1].clock))
        kinks = kinks_at(panels[p].clock, kinks_, switches);
      const Piece& whole = panels[p].lags;
      const auto kink = std::upper_bound(kinks.begin(), kinks.end(), whole.start);
      const bool smooth = !whole.graded && (kink == kinks.end() || *kink >= whole.end);
      if (smooth && (tolerance <= 0 || judge.accepts(verdicts[p].error, verdicts[p].size, whole)))
        continue;
      auto pieces = split_at(whole, kinks);
      if (tolerance > 0) pieces = judge.split(pieces, panels[p].clock, points);
      add_rough(static_cast<int>(p), panels[p], pieces, points);
    }
  }
  const int count = static_cast<int>(lag_.size());
  spend(count * (tolerance > 0 ? 80 : 10) + 4 * projection_.size());
  log_lag_.resize(padded(count));
  for (int i = 0; i < count; i += width) store(&log_lag_[i], log(load_first(&lag_[i], count - i)));
}

void PanelRule::add_rough(int index, const Geometry::Panel& panel, const std::vector<Piece>& pieces,
                          int points) {
  const Rule &fine = gauss(points), &own = gauss(order_);
  const int count = points * static_cast<int>(pieces.size());
  const double length = panel.lags.end - panel.lags.start;
  rough_.push_back({index, static_cast<int>(lag_.size()), count});
  const std::size_t matrix = projection_.size();
  projection_.resize(matrix + order_ * count);
  double basis[most_nodes];
  for (int q = 0; q < count; ++q) {
    const Piece& piece = pieces[q / points];
    const double x = fine.nodes[q % points];
    const double weight = piece.weight(x, fine.weights[q % points]) / length;
    lag_.push_back(piece.node(x));
    clock_.push_back(panel.clock);
    interpolate(own, (lag_.back() - panel.lags.start) / length, basis);
    for (int k = 0; k < order_; ++k) projection_[matrix + k * count + q] = basis[k] * weight;
  }
}

// Overwrites each rough panel's values with those that make its Gauss rule exact.
void PanelRule::project(double* values) const {
  const double* row = projection_.data();
  for (const auto& [panel, first, count] : rough_)
    for (int k = 0; k < order_; ++k, row += count)
      values[panel * order_ + k] = dot(row, values + first, count);
}

void PanelRule::weigh(const Geometry& geometry, const Kernel& kernel, const double* params,
                      Output output, double cut, bool slopes, Weights& out) const {
  const std::size_t nodes = lag_.size(), size = std::size_t(geometry.blocks) * order_;
  const int parameters = slopes ? kernel.size() : 0;
  out.cdf.resize(nodes);
  out.sf.resize(nodes);
  out.cdf_slopes.resize(parameters * nodes);
  out.value.resize(size);
  out.slopes.resize(parameters * size);
  if (size == 0) return;
  spend(nodes * (slopes ? 20 : 12));
  const Slopes by{parameters ? out.cdf_slopes.data() : nullptr, nodes};
  kernel.tails(params, {static_cast<int>(nodes), lag_.data(), log_lag_.data(), clock_.data()},
               out.cdf.data(), out.sf.data(), by);
  project(out.cdf.data());
  project(out.sf.data());
  for (int j = 0; j < parameters; ++j) project(by[j]);
  if (reached_ < geometry.panels.size())
    for (const auto& [tail, limit] : {std::pair{&out.cdf, 1.0}, {&out.sf, 0.0}}) {
      tail->resize(reached_ * order_);
      tail->resize(geometry.panels.size() * order_, limit);
    }

  const bool onsets = output == Output::onsets;
  for (const auto& run : geometry.runs) {
    const int block = run.block * order_, upper = run.upper * order_, lower = run.lower * order_;
    const int count = run.count * order_;
    const bool differenced = onsets && lower >= 0;
    if (differenced)
      difference(out.cdf.data(), out.sf.data(), upper, lower, count, out.value.data() + block);
    else
      std::copy_n((onsets ? out.cdf : out.sf).data() + upper, count, out.value.data() + block);
    for (int j = 0; j < parameters; ++j) {
      double* to = out.slopes.data() + j * size + block;
      const double* from = by[j];
      if (differenced)
        for (int i = 0; i < count; ++i) to[i] = from[upper + i] - from[lower + i];
      else
        for (int i = 0; i < count; ++i) to[i] = onsets ? from[upper + i] : -from[upper + i];
    }
  }
  if (cut > 0) mark_live(order_, cut, out);
}

}  // namespace pyepi
