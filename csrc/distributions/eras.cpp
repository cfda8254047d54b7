#include "distributions/eras.hpp"

#include <cmath>

#include "distributions/windows.hpp"

namespace pyepi {

int Eras::sole(const Span& span) const {
  const int era = holding(span.first);
  if (before(span.last) > era) return -1;
  if (by_calendar)
    for (const double time : {span.early, span.late})
      if (std::isfinite(time) && (before(time) != era || holding(time) != era)) return -1;
  return era;
}

// A mixture of the parts of the exposure window that lie in each era.
std::vector<double> chances_by_exposure(const Eras& eras, const double* params,
                                        const std::vector<Span>& spans, double growth) {
  const std::size_t count = spans.size();
  std::vector<double> table((1 + eras.parameters()) * count);
  for (int e = 0; e < eras.count(); ++e) {
    std::vector<Window> windows;
    std::vector<std::pair<std::size_t, double>> shares;
    for (std::size_t i = 0; i < count; ++i) {
      const auto [first, last, early, late] = spans[i];
      const double start = e > 0 ? std::max(first, eras.changes[e - 1]) : first;
      const double end = e + 1 < eras.count() ? std::min(last, eras.changes[e]) : last;
      if (!(start < end)) continue;
      const double fall = std::exp(growth * (growth > 0 ? end - last : start - first));
      windows.push_back({early - end, late - end, end - start});
      shares.emplace_back(
          i, fall * peak_density(growth, last - first) / peak_density(growth, end - start));
    }
    const int offset = eras.first_parameter(e);
    std::vector<Chance> chances;
    window_chances(*eras.families[e], params + offset, windows, growth, chances);
    for (std::size_t k = 0; k < chances.size(); ++k) {
      const auto [i, share] = shares[k];
      table[i] += share * chances[k][0];
      for (int j = 1; j <= eras.families[e]->size(); ++j)
        table[(offset + j) * count + i] = share * chances[k][j];
    }
  }
  return table;
}

}  // namespace pyepi
