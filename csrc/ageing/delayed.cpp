#include "ageing/delayed.hpp"

#include "math/simd.hpp"
#include "parallel/work.hpp"

namespace pyepi {
namespace {

// The part of a cohort's infections in a cell that came at the ages of one group.
struct Parcel {
  int cohort, group;
  double fraction;
};

struct Layout {
  DelayedSpec spec;
  std::vector<std::vector<Parcel>> parcels;  // for each cell
  Surface::Portions portions;
};

class Delayed final : public MeanModel {
 public:
  Delayed(Shape shape, std::shared_ptr<const Surface> surface, std::shared_ptr<const Layout> layout)
      : MeanModel(shape), surface_(surface), layout_(std::move(layout)), infections_(surface) {
    if (layout_->spec.response) model_ = layout_->spec.response->clone();
  }
  Delayed(const Delayed& other)
      : MeanModel(other.shape),
        surface_(other.surface_),
        layout_(other.layout_),
        infections_(other.infections_),
        model_(other.model_ ? other.model_->clone() : nullptr),
        response_(other.response_),
        delay_(other.delay_),
        is_current_(other.is_current_) {}

  std::unique_ptr<MeanModel> clone() const override { return std::make_unique<Delayed>(*this); }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    const int intervals = layout_->spec.intervals, groups = surface_->groups();
    infections_.update(theta, slopes);
    if (model_ && (read_delay(theta) || !is_current_))
      model_->evaluate(delay_.data(), response_, true);
    is_current_ = true;
    prepare_rows(shape, slopes, out);
    const int columns = infections_.columns();
    for (int interval = 0; interval < intervals; ++interval) {
      const int now = surface_->cells() - intervals + interval;
      spend(20 * surface_->place(now + 1, 0));
      table_.assign(std::size_t(groups) * columns, 0.0);
      for (int cell = model_ ? 0 : now; cell <= now; ++cell) add(cell, interval, now, slopes);
      for (int group = 0; group < groups; ++group)
        write_row(&table_[group * columns], group * intervals + interval, slopes, out);
    }
  }

  Accuracy refine(const double* theta) override {
    const Accuracy curve = infections_.refine(theta);
    if (!model_) return curve;
    const bool changed = read_delay(theta);
    const Accuracy delay = model_->refine(delay_.data());
    is_current_ &= !changed && delay == Accuracy::accurate;
    return std::max(curve, delay);
  }

 private:
  // Says whether the delay's unknowns have changed.
  bool read_delay(const double* theta) {
    std::vector<double> values;
    for (const int index : layout_->spec.indices) values.push_back(theta[index]);
    std::swap(values, delay_);
    return values != delay_;
  }

  // Adds what the infections of `cell` give in the cell `now`.
  void add(int cell, int interval, int now, bool slopes) {
    const DelayedSpec& spec = layout_->spec;
    const int columns = infections_.columns(), block = surface_->cells() * spec.intervals;
    const int by_group = model_ && model_->shape.rows > block ? block : 0;
    masses_.assign(surface_->groups(), 0.0);
    for (const auto& [cohort, group, fraction] : layout_->parcels[cell]) {
      const int row = group * by_group + cell * spec.intervals + interval;
      const double chance = model_ ? response_.value[row] : 1;
      if (chance == 0) continue;
      const auto count = [&, cohort = cohort](int target, double share) {
        masses_[target] += chance * share;
        if (!slopes) return;
        double* by_theta = &table_[target * columns + 1];
        const double people = share * infections_.total(cell);
        surface_->log_density.add_slopes(surface_->place(cell, cohort), chance * people, by_theta);
        for (std::size_t j = 0; j < spec.indices.size(); ++j)
          by_theta[spec.indices[j]] += people * response_.column(j)[row];
      };
      const double share = fraction * infections_.share(cell, cohort);
      if (!spec.ages)
        count(group, share);
      else  // those of a cohort that straddles two groups cannot have grown younger
        for (const auto& portion : layout_->portions[surface_->place(now, cohort)])
          count(std::max(portion.group, group), share * portion.share);
    }
    for (int group = 0; group < surface_->groups(); ++group)
      if (masses_[group] != 0)
        simd::add_scaled(&table_[group * columns], masses_[group], infections_.common(cell),
                         columns);
  }

  std::shared_ptr<const Surface> surface_;
  std::shared_ptr<const Layout> layout_;
  Infections infections_;
  std::unique_ptr<MeanModel> model_;
  Means response_;
  std::vector<double> delay_, table_, masses_;
  bool is_current_ = false;
};

}  // namespace

std::shared_ptr<MeanModel> delayed(std::shared_ptr<const Surface> surface, DelayedSpec spec) {
  Shape shape = surface->totals->shape;
  shape.rows = surface->groups() * spec.intervals;
  Layout layout{std::move(spec), {}, surface->portions(false)};
  const auto exposed = surface->exposed();
  for (int cell = 0; cell < surface->cells(); ++cell) {
    auto& parcels = layout.parcels.emplace_back();
    for (int cohort = 0; cohort < surface->cohorts(); ++cohort) {
      double whole = 0;
      for (const auto& portion : exposed[surface->place(cell, cohort)]) whole += portion.share;
      for (const auto& [group, share] : exposed[surface->place(cell, cohort)])
        if (layout.spec.only_group < 0 || group == layout.spec.only_group)
          parcels.push_back({cohort, group, share / whole});
    }
  }
  return std::make_shared<Delayed>(shape, surface, std::make_shared<Layout>(std::move(layout)));
}

}  // namespace pyepi
