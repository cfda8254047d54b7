#include "fitting/censored.hpp"

#include <algorithm>
#include <cmath>

#include "parallel/work.hpp"

namespace pyepi {

Censored censored(double mean, double dispersion, double bound) {
  constexpr double large = 1e100;
  const double odds = mean / (1 + dispersion * mean);
  double log_scale = dispersion > 0 ? -std::log1p(dispersion * mean) / dispersion : -mean;
  double chance = 1, total = 1, first = 0, second = 0;
  for (double count = 1; count <= bound && chance > 1e-17 * total; ++count) {
    spend(5);
    chance *= odds * (1 + dispersion * (count - 1)) / count;
    total += chance, first += count * chance, second += count * count * chance;
    if (total < large) continue;
    log_scale += std::log(total);
    chance /= total, first /= total, second /= total, total = 1;
  }
  first /= total;
  return {std::min(log_scale + std::log(total), 0.0), first,
          std::max(second / total - first * first, 0.0)};
}

}  // namespace pyepi
