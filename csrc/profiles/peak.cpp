#include "profiles/peak.hpp"

#include "parallel/work.hpp"

namespace pyepi {
namespace {

constexpr double same_peak = 0.01;  // in log-likelihood

}  // namespace

Peak::Peak(const Objective& prototype, Settings given, std::vector<double> at,
           std::vector<double> chosen)
    : settings(std::move(given)),
      theta(std::move(at)),
      weights(std::move(chosen)),
      plain(prototype.clone()) {
  const std::uint64_t before = spent();
  auto objective = prototype.clone();
  objective->refine(theta.data());
  objective->evaluate(theta.data(), local, true, Settle::nothing);
  value =
      local.value + objective->constant() + settings.penalty.value(theta.data(), weights.data());
  cost = static_cast<double>(spent() - before);
  refined = std::move(objective);
}

double Peak::value_at(std::vector<double> where) const {
  const auto objective = plain->clone();
  Local found;
  objective->refine(where.data());
  objective->evaluate(where.data(), found, false, Settle::nothing);
  return found.value + objective->constant() + settings.penalty.value(where.data(), weights.data());
}

// Two searches may differ in their quadrature, so a higher point is measured again as the fit was.
void Peak::compare(double other, const std::vector<double>& where) const {
  if (is_movable && other < value - same_peak && value_at(where) < value - same_peak)
    throw Higher{where};
}

}  // namespace pyepi
