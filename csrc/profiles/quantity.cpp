#include "profiles/quantity.hpp"

#include <numeric>

#include "parallel/work.hpp"

namespace pyepi {
namespace {

class FamilySummary final : public Quantity {
 public:
  FamilySummary(int size, std::shared_ptr<const Family> family, std::vector<Slot> slots,
                double level, std::optional<Person> person)
      : Quantity(size),
        family_(std::move(family)),
        slots_(std::move(slots)),
        level_(level),
        person_(std::move(person)) {}

  std::unique_ptr<Quantity> clone() const override {
    return std::make_unique<FamilySummary>(*this);
  }

  double operator()(const double* theta) override {
    spend(100);
    read_slots(slots_, theta, params_);
    if (person_) person_->own(params_.data(), params_.data());
    return std::isnan(level_) ? family_->mean(params_.data())
                              : family_->quantile(params_.data(), level_);
  }

 private:
  std::shared_ptr<const Family> family_;
  std::vector<Slot> slots_;
  double level_;
  std::optional<Person> person_;
  std::vector<double> params_;
};

class SumOfMeans final : public Quantity {
 public:
  explicit SumOfMeans(const MeanModel& model) : Quantity(model.shape.size), model_(model.clone()) {}

  std::unique_ptr<Quantity> clone() const override { return std::make_unique<SumOfMeans>(*model_); }

  double operator()(const double* theta) override {
    model_->refine(theta);
    model_->evaluate(theta, means_, false);
    return total(means_.value.data());
  }

  bool gradient(const double* theta, double* out) override {
    model_->evaluate(theta, means_, true);
    for (std::size_t i = 0; i < means_.first.size(); ++i)
      for (int j = means_.first[i]; j < means_.last[i]; ++j)
        out[j] += means_.run(static_cast<int>(i))[j - means_.first[i]];
    for (int j = means_.shape.banded; j < size; ++j) out[j] = total(means_.column(j));
    return true;
  }

 private:
  double total(const double* rows) const {
    return std::accumulate(rows, rows + means_.shape.rows, 0.0);
  }

  std::unique_ptr<MeanModel> model_;
  Means means_;
};

}  // namespace

std::shared_ptr<Quantity> family_summary(int size, std::shared_ptr<const Family> family,
                                         std::vector<Slot> slots, double level,
                                         std::optional<Person> person) {
  const double ordinary[most_family_parameters] = {2, 2, 2};
  if (std::isnan(level) ? std::isnan(family->mean(ordinary)) : family->traits().lattice)
    return nullptr;
  return std::make_shared<FamilySummary>(size, std::move(family), std::move(slots), level,
                                         std::move(person));
}

std::shared_ptr<Quantity> sum_of(const MeanModel& means) {
  return std::make_shared<SumOfMeans>(means);
}

double Target::at(const std::vector<double>& theta) {
  if (!quantity_) return theta[indices[0]];
  const double value = (*quantity_)(theta.data());
  return !scale.logged ? value : value <= 0 ? -HUGE_VAL : std::log(value);
}

void Target::slope(std::vector<double> theta, const std::vector<double>& units,
                   std::vector<double>& out) {
  out.assign(theta.size(), 0.0);
  if (!quantity_) {
    out[indices[0]] = 1;
  } else if (quantity_->gradient(theta.data(), out.data())) {
    const double value = scale.logged ? (*quantity_)(theta.data()) : 1;
    for (double& slope : out) slope /= value;
  } else {
    for (const int j : indices) {
      const double centre = theta[j];
      const double step = 1e-5 * (std::isfinite(units[j]) ? units[j] : std::abs(centre) + 1e-3);
      theta[j] = centre + step;
      const double above = at(theta);
      theta[j] = centre - step;
      out[j] = (above - at(theta)) / (2 * step);
      theta[j] = centre;
    }
  }
}

}  // namespace pyepi
