#include <algorithm>
#include <cmath>
#include <numeric>

#include "distributions/composed.hpp"

namespace pyepi {
namespace {

class Table : public Kernel {
 public:
  Table(const std::vector<double>& mass, double step)
      : cdf_(mass.size()), sf_(mass.size()), step_(step) {
    std::partial_sum(mass.begin(), mass.end(), cdf_.begin());
    std::partial_sum(mass.rbegin(), mass.rend() - 1, sf_.rbegin() + 1);
  }

  int size() const override { return 0; }
  Traits traits() const override { return {true, true}; }

  void tails(const double*, Lags lags, double* cdf, double* sf, Slopes) const override {
    for (int i = 0; i < lags.count; ++i) {
      const double lag = std::fmin(std::fmax(lags.t[i] / step_, 0), cdf_.size() - 1.0);
      cdf[i] = cdf_[static_cast<std::size_t>(lag)];
      sf[i] = sf_[static_cast<std::size_t>(lag)];
    }
  }

 protected:
  std::vector<double> cdf_, sf_;
  double step_;
};

class Atoms final : public Table {
 public:
  using Table::Table;

  Traits traits() const override { return {}; }
  std::vector<double> kinks(const double*) const override {
    std::vector<double> lags;
    for (std::size_t lag = 1; lag < cdf_.size(); ++lag) lags.push_back(lag * step_);
    return lags;
  }
};

class Counted final : public Kernel {
 public:
  Counted(SharedKernel family, double step) : family_(std::move(family)), step_(step) {}

  int size() const override { return family_->size(); }
  Traits traits() const override { return {true, true}; }

  void tails(const double* params, Lags lags, double* cdf, double* sf,
             Slopes slopes) const override {
    std::vector<double> n(lags.count);
    for (int i = 0; i < lags.count; ++i) n[i] = lags.t[i] / step_ + 1;
    family_->tails(params, {lags.count, n.data()}, cdf, sf, slopes);
  }

 private:
  SharedKernel family_;
  double step_;
};

}  // namespace

SharedKernel table_kernel(const std::vector<double>& mass, double step) {
  return std::make_shared<Table>(mass, step);
}

SharedKernel atoms_kernel(const std::vector<double>& mass, double step) {
  return std::make_shared<Atoms>(mass, step);
}

SharedKernel counted_kernel(SharedKernel family, double step) {
  return std::make_shared<Counted>(std::move(family), step);
}

}  // namespace pyepi
