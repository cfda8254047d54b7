#include "records/cohort.hpp"

#include <numeric>

#include "math/elementary.hpp"
#include "parallel/work.hpp"
#include "records/factors.hpp"

namespace pyepi {
namespace {

// Each record's likelihood is the chance of its onset, over the chance of being seen. Each of the
// two factors belongs to one era, or crosses a change.
class Likelihood {
 public:
  Likelihood(Eras eras, Records records, double growth, Covariates covariates)
      : eras_(std::move(eras)),
        growth_(growth),
        covariates_(std::move(covariates)),
        count_(records.count) {
    for (int e = 0; e < eras_.count(); ++e)
      within_.emplace_back(eras_.families[e], eras_.first_parameter(e), growth);
    for (int i = 0; i < records.count; ++i) {
      insert(i, 1, records.onset(i));
      insert(i, -1, records.seen(i));
    }
    for (Factors& factors : within_) factors.take_logs();
  }

  bool integrates() const {
    return !crossing_.empty() || std::any_of(within_.begin(), within_.end(),
                                             [](const Factors& f) { return f.has_windows(); });
  }

  void add_to(Tally& tally, const double* params, Workspace& workspace) const {
    if (effects()) find_ratios(params + eras_.parameters(), workspace);
    for (const Factors& factors : within_) factors.add_to(tally, params, workspace);
    if (!crossing_.empty()) add_crossing(tally, params);
    if (effects()) score_effects(tally, params);
  }

 private:
  int effects() const { return static_cast<int>(covariates_.values.size() / count_); }
  const double* covariate(int k) const { return &covariates_.values[std::size_t(k) * count_]; }

  void find_ratios(const double* effect, Workspace& workspace) const {
    using namespace simd;
    workspace.scaling = &covariates_.scaling;
    workspace.log_ratios.assign(padded(count_), 0.0);
    workspace.inverses.resize(padded(count_));
    for (int k = 0; k < effects(); ++k)
      add_scaled(workspace.log_ratios.data(), effect[k], covariate(k), count_);
    for (int i = 0; i < count_; i += width)
      store(&workspace.inverses[i], exp(-load(&workspace.log_ratios[i])));
  }

  // A time ratio does what a change in the family's parameters would, so its score follows theirs.
  void score_effects(Tally& tally, const double* params) const {
    const int first = eras_.parameters();
    double* const by_ratio = tally.score(first);
    for (int j = 0; j < first; ++j)
      simd::add_scaled(by_ratio, covariates_.scaling.slope(j, params[j]), tally.score(j), count_);
    for (int k = effects() - 1; k >= 0; --k) {
      double* const score = tally.score(first + k);
      const double* values = covariate(k);
      for (int i = 0; i < count_; ++i) score[i] = by_ratio[i] * values[i];
    }
  }

  void insert(int record, double power, const Span& span) {
    const Window window = lags_of(span);
    if (std::isinf(window.low) && std::isinf(window.high)) return;
    const int era = eras_.changes.empty() ? 0 : eras_.sole(span);
    const bool for_everyone = eras_.over == 0 || eras_.sole(span.earlier(eras_.over)) == era;
    if (era >= 0 && for_everyone) return within_[era].insert(record, power, window);
    crossing_.push_back(span);
    crossing_owners_.push_back({record, power, 0});
  }

  void add_crossing(Tally& tally, const double* params) const {
    auto chances = eras_.by_calendar ? chances_by_calendar : chances_by_exposure;
    if (eras_.over > 0) chances = chances_by_rollout;
    auto table = chances(eras_, params, crossing_, growth_);
    const std::size_t size = crossing_.size();
    const int parameters = eras_.parameters();
    for (std::size_t i = 0; i < size; ++i) {
      for (int j = 1; j <= parameters; ++j) table[j * size + i] /= table[i];
      table[i] = table[i] > least_chance ? std::log(table[i]) : -HUGE_VAL;
    }
    in_blocks(size, [&](std::size_t at, int count) {
      tally.add(&crossing_owners_[at], count, &table[at], {&table[size + at], size}, 0, parameters);
    });
  }

  Eras eras_;
  double growth_;
  Covariates covariates_;
  int count_;
  std::vector<Factors> within_;
  std::vector<Span> crossing_;
  std::vector<Owner> crossing_owners_;
};

class Cohort final : public Objective {
 public:
  Cohort(Eras eras, std::vector<Slot> slots, int size, Records records, double growth,
         Covariates covariates)
      : Objective(size),
        likelihood_(
            std::make_shared<Likelihood>(std::move(eras), records, growth, std::move(covariates))),
        slots_(std::move(slots)),
        tally_(std::vector<double>(records.weight, records.weight + records.count)) {}

  std::unique_ptr<Objective> clone() const override { return std::make_unique<Cohort>(*this); }

  void evaluate(double* theta, Local& out, bool slopes, Settle) override {
    spend(200 + 40 * tally_.weights.size());
    read_slots(slots_, theta, params_);
    tally_.clear(static_cast<int>(slots_.size()));
    likelihood_->add_to(tally_, params_.data(), workspace_);
    out.value = tally_.value();
    if (!slopes || out.value == HUGE_VAL) return;
    out.gradient.assign(size, 0.0);
    out.information.reset(size);
    tally_.add_slopes(slots_, params_.data(), out);
  }

  double noise() const override {
    return 1e-11 + (likelihood_->integrates() ? 1e-11 : 1e-14) * total();
  }

  int data_size() const override { return static_cast<int>(tally_.weights.size()); }
  void load(const double* data) override { std::copy_n(data, data_size(), tally_.weights.begin()); }

  // Whole-number weights count people. Other weights stay with their records.
  void draw(Random& random, double* data) const override {
    const auto& weights = tally_.weights;
    if (whole() && total() != data_size())
      return random.multinomial(total(), weights.data(), data_size(), data);
    std::fill_n(data, weights.size(), 0.0);
    for (std::size_t n = 0; n < weights.size(); ++n) {
      const auto i = static_cast<std::size_t>(random.uniform() * weights.size()) % weights.size();
      data[i] += weights[i];
    }
  }

 private:
  bool whole() const {
    return std::all_of(tally_.weights.begin(), tally_.weights.end(),
                       [](double w) { return w == std::floor(w); });
  }
  double total() const {
    return std::accumulate(tally_.weights.begin(), tally_.weights.end(), 0.0);
  }

  std::shared_ptr<const Likelihood> likelihood_;
  std::vector<Slot> slots_;
  Tally tally_;
  std::vector<double> params_;
  Workspace workspace_;
};

}  // namespace

std::shared_ptr<Objective> cohort_likelihood(Eras eras, std::vector<Slot> slots, int size,
                                             Records records, double growth,
                                             Covariates covariates) {
  return std::make_shared<Cohort>(std::move(eras), std::move(slots), size, records, growth,
                                  std::move(covariates));
}

}  // namespace pyepi
