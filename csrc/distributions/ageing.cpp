#include <algorithm>
#include <cmath>

#include "distributions/areas.hpp"
#include "distributions/composed.hpp"

namespace pyepi {
namespace {

// After a lag u, the share of the group in the onset ages is P(u). By parts, the integral of P dF
// is P(u) F(u) less that of F dP. The group crosses each bound of those ages within some segments
// of the lags, in which dP is its density of ages, so a straight line.
class Ageing final : public Kernel {
 public:
  Ageing(std::shared_ptr<const Areas> areas, AgeSpan span)
      : areas_(std::move(areas)), span_(span) {}

  int size() const override { return areas_->kernel->size(); }
  Traits traits() const override {
    return {areas_->kernel->traits().stationary, false, false, 1e-13};
  }
  std::vector<double> switches() const override { return areas_->kernel->switches(); }
  const Kernel& guide() const override { return *areas_->kernel; }

  // Those of every span, so that all are integrated at the same lags.
  std::vector<double> kinks(const double* params) const override {
    std::vector<double> all = areas_->kernel->kinks(params);
    all.insert(all.end(), areas_->corners.begin(), areas_->corners.end());
    std::sort(all.begin(), all.end());
    return all;
  }

  void tails(const double* params, Lags lags, double* cdf, double* sf,
             Slopes slopes) const override {
    const auto table = areas_->at(params, lags, slopes.values != nullptr);
    double* const inside = sf;  // until the end
    for (int i = 0; i < lags.count; ++i)
      inside[i] = younger(span_.to - lags.t[i]) - younger(span_.from - lags.t[i]);
    for (int j = 0; j <= (slopes.values ? size() : 0); ++j) {
      double* const out = j ? slopes[j - 1] : cdf;
      const double* plain = table->cdf.data() + std::size_t(j) * lags.count;
      for (int i = 0; i < lags.count; ++i) out[i] = inside[i] * plain[i];
      add_crossing(*table, j, span_.from, -1, out);
      add_crossing(*table, j, span_.to, 1, out);
    }
    for (int i = 0; i < lags.count; ++i) sf[i] = 1 - cdf[i];
  }

 private:
  // The share of the group that is under an age.
  double younger(double age) const {
    const double within = std::clamp(age / span_.width, 0.0, 1.0);
    return within + span_.slope * within * (within - 1);
  }

  // Adds the integral of F times the rate at which the group reaches `age`.
  void add_crossing(const Areas::Table& table, int column, double age, double sign,
                    double* out) const {
    const auto& corners = areas_->corners;
    const std::size_t count = table.lags.size(), segments = corners.size() - 1;
    const Areas::Moments* partial = table.partial.data() + column * count;
    const double width = span_.width, fall = sign * 2 * span_.slope / (width * width);
    for (int k = 0; k < static_cast<int>(segments); ++k) {
      if (corners[k] < age - width || corners[k] >= age) continue;
      const double height = sign * (1 - span_.slope) / width + fall * (age - corners[k]);
      const auto* whole = table.whole.data() + (column * segments + k) * table.infections;
      for (std::size_t i = 0; i < count; ++i)
        if (table.segment[i] >= k) {
          const auto [area, first] = table.segment[i] > k ? whole[table.infection[i]] : partial[i];
          out[i] += height * area - fall * first;
        }
    }
  }

  std::shared_ptr<const Areas> areas_;
  AgeSpan span_;
};

}  // namespace

std::vector<SharedKernel> ageing_kernels(SharedKernel incubation,
                                         const std::vector<AgeSpan>& spans) {
  std::vector<double> corners{0};
  for (const auto& [width, from, to, slope] : spans)
    for (const double corner : {from - width, from, to - width, to})
      if (corner > 0 && std::isfinite(corner)) corners.push_back(corner);
  std::sort(corners.begin(), corners.end());
  corners.erase(std::unique(corners.begin(), corners.end()), corners.end());
  const auto areas = std::make_shared<Areas>(std::move(incubation), std::move(corners));
  std::vector<SharedKernel> kernels;
  for (const AgeSpan& span : spans) kernels.push_back(std::make_shared<Ageing>(areas, span));
  return kernels;
}

}  // namespace pyepi
