#include "convolution/staged.hpp"

#include <numeric>

#include "math/elementary.hpp"
#include "math/quadrature.hpp"

namespace pyepi {
namespace {

using namespace simd;

// Within an interval the rates are constant, and the matrix exponential is taken by uniformisation:
// exp(A t) is the sum over n of Poisson(n; R t) B^n with B = I + A / R. Every term is non-negative,
// so nothing cancels, and equal exit rates need no special case. Column 0 of each quantity is its
// value and the rest are its derivatives, so one Horner recurrence carries them all.
class Staged final : public MeanModel {
 public:
  Staged(Shape shape, std::shared_ptr<const StagedSpec> spec, int rates)
      : MeanModel(shape),
        spec_(std::move(spec)),
        rates_(rates),
        stages_(static_cast<int>(spec_->exit.size())),
        quantities_(2 * stages_ + 3),
        nodes_(spec_->curve, spec_->cuts, order_) {
    for (std::size_t at = quantities_ - 1; at < spec_->numerators.size(); at += quantities_)
      follows_ |= spec_->numerators[at] != 0;
  }

  std::unique_ptr<MeanModel> clone() const override { return std::make_unique<Staged>(*this); }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    const int count = static_cast<int>(spec_->cuts.size()) - 1;
    columns_ = padded(slopes ? 1 + shape.size : 1);
    const std::size_t table = std::size_t(quantities_ + follows_ * stages_) * columns_;
    nodes_.update(theta);
    states_.assign((count + 1) * table, 0.0);
    bool possible = true;
    for (int i = 0; i < count && possible; ++i)
      possible = advance(i, theta, slopes, &states_[i * table], &states_[(i + 1) * table]);
    out.clear(shape);
    if (slopes) {
      for (int row = 0; spec_->curve->banded() && row < shape.rows; ++row)
        out.touch(row, 0, nodes_.first(count - 1 - spec_->intervals[row]) + spec_->curve->span());
      out.allocate();
    }
    for (int row = 0; row < shape.rows; ++row) {
      observe(row, &states_[(spec_->intervals[row] + 1) * table], slopes, out);
      if (!possible) out.value[row] = infinity;
    }
  }

  Accuracy refine(const double* theta) override {
    Means coarse, fine;
    evaluate(theta, coarse, false);
    const double floor = 1e-9 * std::accumulate(coarse.value.begin(), coarse.value.end(), 0.0);
    for (Accuracy accuracy = Accuracy::accurate; 2 * order_ <= 128; accuracy = Accuracy::refined) {
      const CurveNodes kept = nodes_;
      nodes_ = CurveNodes(spec_->curve, spec_->cuts, order_ *= 2);
      evaluate(theta, fine, false);
      const auto close = [&](double a, double b) {
        return !(std::abs(a - b) > spec_->tolerance * (b + floor));
      };
      if (std::equal(coarse.value.begin(), coarse.value.end(), fine.value.begin(), close)) {
        nodes_ = kept;
        order_ /= 2;
        return accuracy;
      }
      std::swap(coarse, fine);
    }
    return Accuracy::inaccurate;
  }

 private:
  // False if a rate is so high that the Poisson weights would underflow.
  bool advance(int interval, const double* theta, bool slopes, const double* before,
               double* after) {
    const StagedSpec& spec = *spec_;
    const double length = spec.cuts[interval + 1] - spec.cuts[interval];
    double fastest = spec.primary_exit;
    diagnosis_.resize(stages_);
    by_rate_.assign(std::size_t(stages_) * columns_, 0.0);
    for (int k = 0; k < stages_; ++k) {
      const double* design = spec.design.data() + std::size_t(interval * stages_ + k) * rates_;
      diagnosis_[k] = spec.base[interval * stages_ + k] *
                      std::exp(dot(design, theta + spec.first_rate, rates_));
      if (slopes)
        add_scaled(&by_rate_[k * columns_] + 1 + spec.first_rate, diagnosis_[k], design, rates_);
      if (!(diagnosis_[k] + spec.exit[k] <= fastest)) fastest = diagnosis_[k] + spec.exit[k];
    }
    const double events = fastest * length;
    if (!(events > 0 && events < 600)) return false;
    const int terms = static_cast<int>(events + 7 * std::sqrt(events)) + 8 + stages_;
    weigh(interval, events, terms, slopes);

    const double tick = 1 / fastest, leaves = spec.primary_exit * tick;
    const auto at = [&](auto* table, int quantity, int column) {
      return table + quantity * columns_ + column;
    };
    for (int n = terms - 1; n >= 0; --n) {
      const double* infected = &inflow_[n * columns_];
      // Column 0 comes last, since the derivatives by the rates need its old values.
      for (int c = columns_ - width; c >= 0; c -= width) {
        const Vec primary = load(at(after, 0, c));
        Vec arriving{}, arriving_known{};
        for (int k = 0; k < stages_; ++k) {
          double *stage = at(after, 1 + k, c), *found = at(after, 1 + stages_ + k, c);
          const Vec people = load(stage), leaving = spec.exit[k] * tick * people;
          const Vec diagnosed = diagnosis_[k] * tick * people +
                                *at(after, 1 + k, 0) * tick * load(&by_rate_[k * columns_ + c]);
          store(stage, people - leaving - diagnosed + arriving + leaves * spec.entry[k] * primary +
                           carried_[n] * load(at(before, 1 + k, c)));
          store(found, load(found) + diagnosed);
          arriving = leaving;
          if (!follows_) continue;
          const Vec known = load(at(after, quantities_ + k, c)),
                    worse = spec.exit[k] * tick * known;
          store(at(after, quantities_ + k, c),
                known - worse + diagnosed + arriving_known +
                    carried_[n] * load(at(before, quantities_ + k, c)));
          arriving_known = worse;
        }
        store(at(after, quantities_ - 2, c), load(at(after, quantities_ - 2, c)) + arriving);
        store(at(after, quantities_ - 1, c), load(at(after, quantities_ - 1, c)) + arriving_known);
        store(at(after, 0, c),
              (1 - leaves) * primary + carried_[n] * load(at(before, 0, c)) + load(infected + c));
      }
    }
    if (const int found = (1 + stages_) * columns_; !spec.opens[interval])
      add_scaled(after + found, 1, before + found, found + columns_);
    return true;
  }

  // The Poisson weight of each term for those carried over, and for those infected at each node.
  void weigh(int interval, double events, int terms, bool slopes) {
    const int cell = static_cast<int>(spec_->cuts.size()) - 2 - interval, first = cell * order_;
    const Curve& curve = *spec_->curve;
    carried_.resize(terms);
    inflow_.assign(std::size_t(terms) * columns_, 0.0);
    double chance[most_nodes], mean[most_nodes], carried = std::exp(-events);
    for (int k = 0; k < order_; ++k) {
      mean[k] = events * gauss(order_).nodes[k];
      chance[k] = nodes_.factor() * std::exp(-mean[k]);
    }
    for (int n = 0; n < terms; ++n) {
      double* row = &inflow_[n * columns_];
      row[0] = dot(chance, nodes_.mass() + first, order_);
      if (slopes && curve.banded()) {
        for (int k = 0; k < order_; ++k)
          add_scaled(row + 1 + nodes_.first(cell), chance[k],
                     nodes_.by_coefficients() + 4 * (first + k), curve.span());
      } else if (slopes && curve.kind == Curve::Kind::quadratic) {
        for (int j = 0; j < 3; ++j)
          if (curve.slots[j].free())
            row[1 + curve.slots[j].index] = dot(chance, nodes_.by_slot(j) + first, order_);
      }
      carried_[n] = carried;
      const double next = 1.0 / (n + 1);
      carried *= events * next;
      for (int k = 0; k < order_; ++k) chance[k] *= mean[k] * next;
    }
  }

  void observe(int row, const double* state, bool slopes, Means& out) {
    const auto combine = [&](const std::vector<double>& weights, std::vector<double>& sum) {
      sum.assign(columns_, 0.0);
      for (int q = 0; q < quantities_; ++q)
        if (const double weight = weights[std::size_t(row) * quantities_ + q])
          add_scaled(sum.data(), weight, state + q * columns_, columns_);
    };
    combine(spec_->numerators, top_);
    combine(spec_->denominators, bottom_);
    if (bottom_[0] > 0) {
      top_[0] /= bottom_[0];
      for (int c = 1; c < columns_; ++c) top_[c] = (top_[c] - top_[0] * bottom_[c]) / bottom_[0];
    }
    out.value[row] = top_[0];
    if (!slopes) return;
    if (shape.banded) std::copy_n(&top_[1], out.last[row], out.run(row));
    for (int j = shape.banded; j < shape.size; ++j) out.column(j)[row] = top_[1 + j];
  }

  std::shared_ptr<const StagedSpec> spec_;
  int rates_, stages_, quantities_, order_ = 8, columns_ = 0;
  bool follows_ = false;  // the diagnosed are followed to AIDS, in k further rows of the state
  CurveNodes nodes_;
  std::vector<double> states_, diagnosis_, by_rate_, carried_, inflow_, top_, bottom_;
};

}  // namespace

std::shared_ptr<MeanModel> staged(Shape shape, StagedSpec spec, int rates) {
  return std::make_shared<Staged>(shape, std::make_shared<StagedSpec>(std::move(spec)), rates);
}

}  // namespace pyepi
