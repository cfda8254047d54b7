#include "ageing/stages.hpp"

#include "math/simd.hpp"
#include "parallel/work.hpp"

namespace pyepi {
namespace {

using namespace simd;

struct Layout {
  StagedSpec spec;
  int rates;
  AgeEffects effects;
  Surface::Portions during, at_end;
  std::vector<std::vector<int>> rows;  // of each cell
};

// The columns of a passage: each quantity's value, and then its derivatives by the infections, by
// the log pace, by each stage's log rate, and by each kind of person carried into the cell.
constexpr int by_infections = 1, by_pace = 2, by_rate = 3;

// Each cohort passes through each cell by uniformisation, as in convolution/staged.cpp, with its
// infections spread evenly over the cell.
class AgedStages final : public MeanModel {
 public:
  AgedStages(Shape shape, std::shared_ptr<const Surface> surface,
             std::shared_ptr<const Layout> layout)
      : MeanModel(shape),
        surface_(surface),
        layout_(std::move(layout)),
        infections_(surface),
        stages_(static_cast<int>(layout_->spec.exit.size())),
        kinds_(1 + stages_),
        quantities_(2 * kinds_) {}

  std::unique_ptr<MeanModel> clone() const override { return std::make_unique<AgedStages>(*this); }
  Accuracy refine(const double* theta) override { return infections_.refine(theta); }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    slopes_ = slopes;
    infections_.update(theta, slopes);
    columns_ = infections_.columns();
    prepare_rows(shape, slopes, out);
    start(theta);
    const StagedSpec& spec = layout_->spec;
    const double pace = spec.pace < 0 ? 1 : std::exp(theta[spec.pace]);
    shared_rates_.resize(stages_);
    for (int cell = 0; cell < surface_->cells(); ++cell) {
      spend(std::size_t(surface_->cohorts()) * quantities_ * (200 + 10 * columns_));
      sums_.assign(std::size_t(surface_->groups()) * quantities_ * columns_, 0.0);
      for (int k = 0; k < stages_; ++k)
        shared_rates_[k] = spec.base[cell * stages_ + k] *
                           std::exp(dot(design(cell, k), theta + spec.first_rate, layout_->rates));
      for (int cohort = 0; cohort < surface_->cohorts(); ++cohort) {
        if (!is_infected_[cohort] && infections_.share(cell, cohort) == 0) continue;
        is_infected_[cohort] = true;
        if (!pass(cell, cohort, theta, pace)) {
          std::fill_n(out.value.begin(), shape.rows, HUGE_VAL);
          return;
        }
        chain(cell, cohort);
      }
      for (const int row : layout_->rows[cell]) observe(row, out);
    }
  }

 private:
  double* hidden(int cohort, int kind) {
    return &hidden_[(std::size_t(cohort) * kinds_ + kind) * columns_];
  }
  double* sum(int group, int quantity) {
    return &sums_[(std::size_t(group) * quantities_ + quantity) * columns_];
  }
  const double* design(int cell, int stage) const {
    return layout_->spec.design.data() + std::size_t(cell * stages_ + stage) * layout_->rates;
  }

  // The oldest cohort takes all who would be older still.
  void start(const double* theta) {
    const auto& initial = layout_->spec.initial;
    const auto& lags = layout_->effects.lags;
    const int cohorts = surface_->cohorts(), longest = static_cast<int>(lags.size()) / kinds_;
    hidden_.assign(std::size_t(cohorts) * kinds_ * columns_, 0.0);
    is_infected_.assign(cohorts, false);
    for (int kind = 0; kind < std::min<int>(kinds_, initial.size()); ++kind) {
      const double people = initial[kind].get(theta);
      for (int cohort = 0; cohort < cohorts; ++cohort)
        for (int lag = 0; lag < longest; ++lag)
          infections_.add_first_share(cohort, people * lags[kind * longest + lag],
                                      hidden(std::max(cohort - lag, 0), kind));
      for (int cohort = 0; cohort < cohorts; ++cohort) {
        double* state = hidden(cohort, kind);
        is_infected_[cohort] |= state[0] > 0;
        if (slopes_ && initial[kind].free())
          state[1 + initial[kind].index] = state[0] * initial[kind].chain(people) / people;
      }
    }
  }

  // Fills the passage. False if a rate is so high that the Poisson weights would underflow.
  bool pass(int cell, int cohort, const double* theta, double pace) {
    const StagedSpec& spec = layout_->spec;
    const std::size_t place = surface_->place(cell, cohort);
    const double testing = std::exp(layout_->effects.log_diagnosis.at(place, theta));
    pace *= layout_->effects.paces[place];
    double fastest = pace * spec.primary_exit, worsens[most_stages], finds[most_stages];
    for (int k = 0; k < stages_; ++k) {
      worsens[k] = pace * spec.exit[k], finds[k] = testing * shared_rates_[k];
      if (!(worsens[k] + finds[k] <= fastest)) fastest = worsens[k] + finds[k];
    }
    fastest += spec.mortality;
    const double events = fastest * (surface_->edges[cell + 1] - surface_->edges[cell]);
    if (!(events > 0 && events < 600)) return false;
    for (int k = 0; k < stages_; ++k) worsens[k] /= fastest, finds[k] /= fastest;
    const double leaves = pace * spec.primary_exit / fastest, lives = 1 - spec.mortality / fastest;

    weights_.assign(1, std::exp(-events));
    for (int n = 0; n < std::max<double>(kinds_ + 2, events) || weights_[n] > negligible; ++n)
      weights_.push_back(weights_[n] * events / (n + 1));
    const int terms = static_cast<int>(weights_.size());
    const double infected = infections_.total(cell) * infections_.share(cell, cohort);
    width_ = padded(slopes_ ? by_rate + stages_ + kinds_ : 1);
    passage_.resize(std::size_t(quantities_) * width_);
    waiting_.resize(std::size_t(terms) * kinds_);
    for (int c = 0; c < width_; c += width) {
      const auto only_at = [&](int column, double value) {
        Vec lanes{};
        if (column >= c && column < c + width) set_lane(lanes, column - c, value);
        return lanes;
      };
      Vec entering[1 + most_stages], people[1 + most_stages], found[most_stages],
          tested[most_stages], late{};
      for (int kind = 0; kind < kinds_; ++kind) {
        entering[kind] = only_at(0, hidden(cohort, kind)[0]) + only_at(by_rate + stages_ + kind, 1);
        people[kind] = Vec{};
      }
      for (int k = 0; k < stages_; ++k) found[k] = Vec{}, tested[k] = only_at(by_rate + k, 1);
      const Vec paced = only_at(by_pace, 1);
      const Vec inflow = only_at(0, infected / events) + only_at(by_infections, 1 / events);
      double tail = 0;  // the chance of more than n events, which weighs a steady inflow
      for (int n = terms - 1; n >= 0; tail += weights_[n--]) {
        double* const waiting = &waiting_[n * kinds_];
        for (int kind = 0; c == 0 && kind < kinds_; ++kind) waiting[kind] = lane(people[kind], 0);
        const Vec entered = leaves * (people[0] + waiting[0] * paced);
        people[0] = lives * people[0] - entered + weights_[n] * entering[0] + tail * inflow;
        Vec arriving{};
        for (int k = 0; k < stages_; ++k) {
          const Vec leaving = worsens[k] * (people[1 + k] + waiting[1 + k] * paced);
          const Vec diagnosed = finds[k] * (people[1 + k] + waiting[1 + k] * tested[k]);
          people[1 + k] = lives * people[1 + k] - leaving - diagnosed +
                          (arriving + spec.entry[k] * entered + weights_[n] * entering[1 + k]);
          found[k] += diagnosed;
          arriving = leaving;
        }
        late += arriving;
      }
      for (int kind = 0; kind < kinds_; ++kind) {
        store(&passage_[kind * width_ + c], people[kind]);
        store(&passage_[(kinds_ + kind) * width_ + c], kind < stages_ ? found[kind] : late);
      }
    }
    return true;
  }

  // From the passage to the slopes by theta, which go to the cohort's state and to its groups.
  void chain(int cell, int cohort) {
    const StagedSpec& spec = layout_->spec;
    const std::size_t place = surface_->place(cell, cohort);
    after_.assign(std::size_t(quantities_) * columns_, 0.0);
    for (int quantity = 0; quantity < quantities_; ++quantity) {
      const double* passage = &passage_[quantity * width_];
      double* row = &after_[quantity * columns_];
      if (slopes_) {
        for (int kind = 0; kind < kinds_; ++kind)
          if (const double share = passage[by_rate + stages_ + kind])
            add_scaled(row, share, hidden(cohort, kind), columns_);
        infections_.add(cell, cohort, passage[by_infections], row);
        double by_testing = 0;
        for (int k = 0; k < stages_; ++k)
          if (const double slope = passage[by_rate + k]) {
            add_scaled(row + 1 + spec.first_rate, slope, design(cell, k), layout_->rates);
            by_testing += slope;
          }
        layout_->effects.log_diagnosis.add_slopes(place, by_testing, row + 1);
        if (spec.pace >= 0) row[1 + spec.pace] += passage[by_pace];
      }
      row[0] = passage[0];
    }
    const int half = kinds_ * columns_;
    std::copy_n(after_.data(), half, hidden(cohort, 0));
    for (const auto& [group, share] : layout_->at_end[place])
      add_scaled(sum(group, 0), share, after_.data(), half);
    for (const auto& [group, share] : layout_->during[place])
      add_scaled(sum(group, kinds_), share, after_.data() + half, half);
  }

  void observe(int row, Means& out) {
    const int group = layout_->effects.groups[row];
    const int first = std::max(group, 0), last = group < 0 ? surface_->groups() : group + 1;
    const auto combine = [&](const std::vector<double>& weights, std::vector<double>& total) {
      total.assign(columns_, 0.0);
      for (int quantity = 0; quantity < quantities_; ++quantity)
        if (const double weight = weights[std::size_t(row) * (quantities_ + 1) + quantity])
          for (int g = first; g < last; ++g)
            add_scaled(total.data(), weight, sum(g, quantity), columns_);
    };
    combine(layout_->spec.numerators, top_);
    if (top_[0] == 0) return;
    combine(layout_->spec.denominators, bottom_);
    if (bottom_[0] > 0) {
      const double inverse = 1 / bottom_[0], ratio = top_[0] * inverse;
      for (int c = 1; c < columns_; ++c) top_[c] = (top_[c] - ratio * bottom_[c]) * inverse;
      top_[0] = ratio;
    }
    write_row(top_.data(), row, slopes_, out);
  }

  static constexpr double negligible = 1e-10;
  std::shared_ptr<const Surface> surface_;
  std::shared_ptr<const Layout> layout_;
  Infections infections_;
  int stages_, kinds_, quantities_, columns_ = 0, width_ = 0;
  bool slopes_ = false;
  std::vector<char> is_infected_;
  std::vector<double> hidden_, sums_, shared_rates_, weights_, waiting_, passage_, after_;
  std::vector<double> top_, bottom_;
};

}  // namespace

std::shared_ptr<MeanModel> aged_stages(std::shared_ptr<const Surface> surface, StagedSpec spec,
                                       int rates, AgeEffects effects) {
  Shape shape = surface->totals->shape;
  shape.rows = static_cast<int>(spec.intervals.size());
  std::vector<std::vector<int>> rows(surface->cells());
  for (int row = 0; row < shape.rows; ++row) rows[spec.intervals[row]].push_back(row);
  const auto layout = std::make_shared<Layout>(Layout{std::move(spec), rates, std::move(effects),
                                                      surface->portions(false),
                                                      surface->portions(true), std::move(rows)});
  return std::make_shared<AgedStages>(shape, surface, layout);
}

}  // namespace pyepi
