#include "convolution/staged.hpp"

#include <numeric>

#include "math/elementary.hpp"
#include "math/quadrature.hpp"
#include "parallel/work.hpp"

namespace pyepi {
namespace {

using namespace simd;

// The columns of a cell's own table: each quantity's value, and then its derivatives by the curve's
// few coefficients there, by the log pace, by each stage's log rate, and by each kind of person
// carried into it.
constexpr int by_curve = 1, by_pace = by_curve + 4, by_rate = by_pace + 1;

// Within a cell the rates are constant, and the matrix exponential is taken by uniformisation:
// exp(A t) is the sum over n of Poisson(n; R t) B^n with B = I + A / R. Every term is non-negative,
// so nothing cancels, and equal exit rates need no special case. One Horner recurrence carries the
// cell's own table, however many unknowns there are. The chain rule then gives the state, whose
// column 0 is the value and the rest the derivatives by theta.
class Staged final : public MeanModel {
 public:
  Staged(Shape shape, std::shared_ptr<const StagedSpec> spec, int rates)
      : MeanModel(shape),
        spec_(std::move(spec)),
        rates_(rates),
        stages_(static_cast<int>(spec_->exit.size())),
        quantities_(2 * stages_ + 3),
        nodes_(spec_->curve, spec_->cuts, order_) {
    for (int row = 0; row < shape.rows; ++row)
      if (spec_->numerators[std::size_t(row + 1) * quantities_ - 1] != 0)
        followed_ = std::max(followed_, spec_->intervals[row] + 1);
  }

  std::unique_ptr<MeanModel> clone() const override { return std::make_unique<Staged>(*this); }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    const int count = static_cast<int>(spec_->cuts.size()) - 1;
    columns_ = padded(slopes ? 1 + shape.size : 1);
    const std::size_t table = std::size_t(quantities_ + (followed_ ? stages_ : 0)) * columns_;
    spend(20 * count * table);
    nodes_.update(theta);
    pace_ = spec_->pace < 0 ? 1 : std::exp(theta[spec_->pace]);
    states_.resize((count + 1) * table);
    std::memset(states_.data(), 0, states_.size() * sizeof(double));
    start(theta, slopes);
    bool possible = true;
    for (int i = 0; i < count && possible; ++i)
      possible = advance(i, theta, slopes, &states_[i * table], &states_[(i + 1) * table]);
    out.clear(shape);
    if (slopes) {
      for (int row = 0; spec_->curve->banded() && row < shape.rows; ++row)
        out.touch(row, 0, nodes_.first(backward(spec_->intervals[row])) + spec_->curve->span());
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
  // How many kinds of people enter a cell, and the row of each.
  int kinds(int cell) const { return 1 + (cell < followed_ ? 2 : 1) * stages_; }
  int row_of(int kind) const { return kind <= stages_ ? kind : quantities_ + kind - stages_ - 1; }

  void start(const double* theta, bool slopes) {
    for (int kind = 0; kind < std::min<int>(kinds(0), spec_->initial.size()); ++kind) {
      const Slot& slot = spec_->initial[kind];
      double* people = &states_[row_of(kind) * columns_];
      people[0] = slot.get(theta);
      if (slopes && slot.free()) people[1 + slot.index] = slot.chain(people[0]);
    }
  }

  const double* design(int cell, int stage) const {
    return spec_->design.data() + std::size_t(cell * stages_ + stage) * rates_;
  }

  // False if a rate is so high that the Poisson weights would underflow.
  bool advance(int cell, const double* theta, bool slopes, const double* before, double* after) {
    const StagedSpec& spec = *spec_;
    double fastest = pace_ * spec.primary_exit;
    diagnosis_.resize(stages_);
    for (int k = 0; k < stages_; ++k) {
      diagnosis_[k] = spec.base[cell * stages_ + k] *
                      std::exp(dot(design(cell, k), theta + spec.first_rate, rates_));
      const double leaving = diagnosis_[k] + pace_ * spec.exit[k];
      if (!(leaving <= fastest)) fastest = leaving;
    }
    fastest += spec.mortality;
    const double events = fastest * (spec.cuts[cell + 1] - spec.cuts[cell]);
    if (!(events > 0 && events < 600)) return false;
    passage_columns_ = padded(slopes ? by_rate + stages_ + kinds(cell) : 1);
    weigh(cell, events, slopes);
    const Cell current{1 / fastest, before, slopes};
    // The usual number of stages is worth a loop that the compiler can unroll.
    if (stages_ == 4)
      cell < followed_ ? recur<4, true>(current) : recur<4, false>(current);
    else
      cell < followed_ ? recur<0, true>(current) : recur<0, false>(current);
    chain(cell, slopes, before, after);
    if (const int found = (1 + stages_) * columns_; !spec.opens[cell])
      add_scaled(after + found, 1, before + found, found + columns_);
    return true;
  }

  struct Cell {
    double tick;
    const double* before;
    bool slopes;
  };

  // Fills the cell's own table, a vector of columns at a time. The first leaves the undiagnosed at
  // each term, which the derivatives by the rates need.
  template <int fixed, bool follows>
  void recur(const Cell& cell) {
    constexpr int room = fixed ? fixed : most_stages;
    const StagedSpec& spec = *spec_;
    const int stages = fixed ? fixed : stages_, terms = static_cast<int>(carried_.size());
    const double leaves = pace_ * spec.primary_exit * cell.tick,
                 lives = 1 - spec.mortality * cell.tick;
    double enters[room], worsens[room], finds[room];
    for (int k = 0; k < stages; ++k) {
      enters[k] = spec.entry[k];
      worsens[k] = pace_ * spec.exit[k] * cell.tick;
      finds[k] = diagnosis_[k] * cell.tick;
    }
    passage_.resize(std::size_t(quantities_ + stages) * passage_columns_);
    waiting_.resize(std::size_t(terms) * (2 * stages + 1));
    for (int c = 0; c < passage_columns_; c += width) {
      const auto only_at = [&](int column, double value) {
        Vec lanes{};
        if (column >= c && column < c + width) set_lane(lanes, column - c, value);
        return lanes;
      };
      Vec entering[1 + 2 * room], by_its_rate[room];
      for (int kind = 0; kind < 1 + (follows ? 2 : 1) * stages; ++kind)
        entering[kind] = only_at(0, cell.before[row_of(kind) * columns_]) +
                         only_at(by_rate + stages + kind, cell.slopes);
      const Vec paced = only_at(by_pace, 1);
      Vec primary{}, late{}, ill{}, hidden[room], found[room], known[room];
      for (int k = 0; k < stages; ++k) {
        hidden[k] = found[k] = known[k] = Vec{};
        by_its_rate[k] = only_at(by_rate + k, finds[k]);
      }
      for (int n = terms - 1; n >= 0; --n) {
        const double carried = carried_[n];
        double* const waiting = &waiting_[n * (2 * stages + 1)];
        if (c == 0) waiting[2 * stages] = lane(primary, 0);
        const Vec entered = leaves * (primary + waiting[2 * stages] * paced);
        Vec arriving{}, arriving_known{};
        for (int k = 0; k < stages; ++k) {
          if (c == 0) waiting[k] = lane(hidden[k], 0);
          const Vec leaving = worsens[k] * (hidden[k] + waiting[k] * paced);
          const Vec diagnosed = finds[k] * hidden[k] + waiting[k] * by_its_rate[k];
          hidden[k] = lives * hidden[k] - leaving - diagnosed +
                      (arriving + enters[k] * entered + carried * entering[1 + k]);
          found[k] += diagnosed;
          arriving = leaving;
          if constexpr (follows) {
            if (c == 0) waiting[stages + k] = lane(known[k], 0);
            const Vec worse = worsens[k] * (known[k] + waiting[stages + k] * paced);
            known[k] = lives * known[k] - worse +
                       (diagnosed + arriving_known + carried * entering[1 + stages + k]);
            arriving_known = worse;
          }
        }
        late += arriving;
        ill += arriving_known;
        primary = lives * primary - entered + carried * entering[0] +
                  load(&inflow_[n * passage_columns_ + c]);
      }
      const auto keep = [&](int row, Vec value) {
        store(&passage_[row * passage_columns_ + c], value);
      };
      keep(0, primary);
      keep(quantities_ - 2, late);
      keep(quantities_ - 1, ill);
      for (int k = 0; k < stages; ++k) {
        keep(1 + k, hidden[k]);
        keep(1 + stages + k, found[k]);
        keep(quantities_ + k, known[k]);
      }
    }
  }

  void chain(int cell, bool slopes, const double* before, double* after) const {
    const Curve& curve = *spec_->curve;
    for (int row = 0; row < quantities_ + (cell < followed_ ? stages_ : 0); ++row) {
      const double* passage = &passage_[row * passage_columns_];
      double* state = after + row * columns_;
      for (int kind = 0; slopes && kind < kinds(cell); ++kind)
        if (const double share = passage[by_rate + stages_ + kind])
          add_scaled(state, share, before + row_of(kind) * columns_, columns_);
      state[0] = passage[0];
      if (!slopes) continue;
      if (spec_->pace >= 0) state[1 + spec_->pace] += passage[by_pace];
      for (int k = 0; k < stages_; ++k)
        if (const double slope = passage[by_rate + k])
          add_scaled(state + 1 + spec_->first_rate, slope, design(cell, k), rates_);
      if (curve.banded())
        add_scaled(state + 1 + nodes_.first(backward(cell)), 1, passage + by_curve, curve.span());
      for (int j = 0; curve.kind == Curve::Kind::quadratic && j < 3; ++j)
        if (curve.slots[j].free()) state[1 + curve.slots[j].index] += passage[by_curve + j];
    }
  }

  // A curve's nodes count their cells from the end.
  int backward(int cell) const { return static_cast<int>(spec_->cuts.size()) - 2 - cell; }

  // The Poisson weight of each term for those carried over, and for those infected at each node.
  // Terms run on until they are negligible beside the first that passes through every stage.
  void weigh(int cell, double events, bool slopes) {
    carried_.assign(1, std::exp(-events));
    const auto matters = [&](int n) {
      const int through = stages_ + 2;
      if (n < std::max<double>(through, events)) return true;
      return carried_[n] > 1e-3 * spec_->tolerance * (events < through ? carried_[through] : 1);
    };
    for (int n = 0; matters(n); ++n) carried_.push_back(carried_[n] * events / (n + 1));

    const int first = backward(cell) * order_;
    const Curve& curve = *spec_->curve;
    inflow_.assign(carried_.size() * passage_columns_, 0.0);
    double chance[most_nodes], mean[most_nodes], parts[by_pace][most_nodes];
    const Rule& rule = gauss(order_);
    const int count = slopes ? by_pace : 1;
    for (int k = 0; k < order_; ++k) {
      mean[k] = events * rule.nodes[k];
      chance[k] = nodes_.factor() * std::exp(-mean[k]);
      parts[0][k] = nodes_.mass()[first + k];
      for (int j = 0; j < count - by_curve; ++j)
        parts[by_curve + j][k] = by_parameter(first + k, j, curve);
    }
    for (std::size_t n = 0; n < carried_.size(); ++n) {
      for (int j = 0; j < count; ++j)
        inflow_[n * passage_columns_ + j] = dot(chance, parts[j], order_);
      const double next = 1.0 / (n + 1);
      for (int k = 0; k < order_; ++k) chance[k] *= mean[k] * next;
    }
  }

  // The derivative of a node's infections by the curve's j-th parameter there.
  double by_parameter(int node, int j, const Curve& curve) const {
    if (curve.banded()) return j < curve.span() ? nodes_.by_coefficients()[4 * node + j] : 0;
    const bool is_free = curve.kind == Curve::Kind::quadratic && j < 3 && curve.slots[j].free();
    return is_free ? nodes_.by_slot(j)[node] : 0;
  }

  void observe(int row, const double* state, bool slopes, Means& out) {
    // False if the weights are all zero.
    const auto combine = [&](const std::vector<double>& weights, std::vector<double>& sum) {
      bool is_used = false;
      for (int q = 0; q < quantities_; ++q)
        if (const double weight = weights[std::size_t(row) * quantities_ + q]) {
          if (!is_used) sum.assign(columns_, 0.0);
          add_scaled(sum.data(), weight, state + q * columns_, columns_);
          is_used = true;
        }
      return is_used;
    };
    if (!combine(spec_->numerators, top_)) return;
    if (combine(spec_->denominators, bottom_) && bottom_[0] > 0) {
      const double inverse = 1 / bottom_[0], ratio = top_[0] * inverse;
      for (int c = 0; c < columns_; c += width)
        store(&top_[c], (load(&top_[c]) - ratio * load(&bottom_[c])) * inverse);
      top_[0] = ratio;
    }
    out.value[row] = top_[0];
    if (!slopes) return;
    if (shape.banded) std::copy_n(&top_[1], out.last[row], out.run(row));
    for (int j = shape.banded; j < shape.size; ++j) out.column(j)[row] = top_[1 + j];
  }

  std::shared_ptr<const StagedSpec> spec_;
  int rates_, stages_, quantities_, order_ = 8, columns_ = 0, passage_columns_ = 0;
  int followed_ = 0;  // for so many cells the diagnosed are followed to AIDS, in k further rows
  double pace_ = 1;
  CurveNodes nodes_;
  std::vector<double> states_, passage_, diagnosis_, waiting_, carried_, inflow_;
  std::vector<double> top_, bottom_;
};

}  // namespace

std::shared_ptr<MeanModel> staged(Shape shape, StagedSpec spec, int rates) {
  return std::make_shared<Staged>(shape, std::make_shared<StagedSpec>(std::move(spec)), rates);
}

}  // namespace pyepi
