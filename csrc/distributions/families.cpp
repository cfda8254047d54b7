#include <stdexcept>

#include "distributions/gamma.hpp"
#include "distributions/linear_hazard.hpp"
#include "distributions/logistic.hpp"
#include "distributions/loglogistic.hpp"
#include "distributions/lognormal.hpp"
#include "distributions/normal.hpp"
#include "distributions/seroconversion.hpp"
#include "distributions/truncated_weibull.hpp"
#include "distributions/vector_family.hpp"
#include "distributions/weibull.hpp"
#include "parallel/work.hpp"

namespace pyepi {

double Family::quantile(const double* params, double level) const {
  if (!(level > 0 && level < 1)) return level == 0 ? 0 : level * HUGE_VAL;
  spend(10'000);
  double low = 1e-305, high = 1e305;
  for (int step = 0; step < 64; ++step) {
    const double middle = high < 2 * low ? (low + high) / 2 : std::sqrt(low) * std::sqrt(high);
    double tail;
    evaluate(params, level <= 0.5 ? Function::cdf : Function::sf, 1, &middle, &tail);
    ((level <= 0.5 ? tail < level : tail > 1 - level) ? low : high) = middle;
  }
  return high;
}

std::shared_ptr<Family> make_family(const std::string& name) {
  using namespace families;
  if (name == "Weibull") return std::make_shared<VectorFamily<Weibull>>();
  if (name == "Gamma") return std::make_shared<VectorFamily<Gamma>>();
  if (name == "LogNormal") return std::make_shared<VectorFamily<LogNormal>>();
  if (name == "Normal") return std::make_shared<VectorFamily<Normal>>();
  if (name == "Logistic") return std::make_shared<VectorFamily<Logistic>>();
  if (name == "LogLogistic") return std::make_shared<VectorFamily<LogLogistic>>();
  if (name == "PlateauWeibull") return std::make_shared<VectorFamily<TruncatedWeibull<true>>>();
  if (name == "SteppedWeibull") return std::make_shared<VectorFamily<TruncatedWeibull<false>>>();
  if (name == "Seroconversion") return std::make_shared<VectorFamily<Seroconversion>>();
  if (name == "LinearHazard") return std::make_shared<VectorFamily<LinearHazard>>();
  throw std::invalid_argument("no distribution is called " + name);
}

}  // namespace pyepi
