#include "distributions/scaling.hpp"

#include <numeric>

namespace pyepi {
namespace {

class PersonKernel final : public Kernel {
 public:
  PersonKernel(SharedKernel family, Person person)
      : family_(std::move(family)), person_(std::move(person)) {}

  int size() const override { return person_.size(); }
  Traits traits() const override { return family_->traits(); }

  std::vector<double> kinks(const double* params) const override {
    double own[most_family_parameters];
    person_.own(params, own);
    return family_->kinks(own);
  }

  void tails(const double* params, Lags lags, double* cdf, double* sf,
             Slopes slopes) const override {
    double own[most_family_parameters];
    const double log_ratio = person_.own(params, own);
    family_->tails(own, lags, cdf, sf, slopes);
    chain(own, log_ratio, lags.count, slopes);
  }

  bool area(const double* params, Lags lags, double* out, Slopes slopes) const override {
    double own[most_family_parameters];
    const double log_ratio = person_.own(params, own);
    if (!family_->area(own, lags, out, slopes)) return false;
    chain(own, log_ratio, lags.count, slopes);
    return true;
  }

 private:
  // From derivatives by the person's own parameters, to those by the family's and the effects.
  void chain(const double* own, double log_ratio, int count, Slopes slopes) const {
    if (!slopes.values) return;
    const Scaling& scaling = person_.scaling;
    const int first_effect = scaling.size();
    for (int k = first_effect; k < size(); ++k) std::fill_n(slopes[k], count, 0.0);
    for (int j = 0; j < first_effect; ++j) {
      for (int k = first_effect; k < size(); ++k) {
        const double by_effect = scaling.slope(j, own[j]) * person_.covariates[k - first_effect];
        for (int i = 0; i < count; ++i) slopes[k][i] += by_effect * slopes[j][i];
      }
      const double factor = scaling.factor(j, log_ratio);
      for (int i = 0; i < count; ++i) slopes[j][i] *= factor;
    }
  }

  SharedKernel family_;
  Person person_;
};

}  // namespace

double Person::own(const double* params, double* out) const {
  const double log_ratio =
      std::inner_product(covariates.begin(), covariates.end(), params + scaling.size(), 0.0);
  scaling.apply(params, log_ratio, out);
  return log_ratio;
}

SharedKernel person_kernel(SharedKernel family, Person person) {
  return std::make_shared<PersonKernel>(std::move(family), std::move(person));
}

}  // namespace pyepi
