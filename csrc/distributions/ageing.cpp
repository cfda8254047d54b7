#include <algorithm>
#include <cmath>
#include <numeric>

#include "distributions/areas.hpp"
#include "distributions/composed.hpp"
#include "math/adaptive.hpp"

namespace pyepi {
namespace {

// Kernel::area for a kernel with no closed form: integrates from each lag to the next. Its
// derivatives are taken a few at a time, as the rule has room for no more.
void area_by_quadrature(const Kernel& kernel, const double* params, Lags lags, double* out,
                        Slopes slopes) {
  std::vector<int> order(lags.count);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](int a, int b) { return lags.t[a] < lags.t[b]; });
  const int sloped = slopes.values ? kernel.size() : 0;
  std::vector<double> all(sloped * adaptive_nodes);
  const Slopes at_nodes{sloped ? all.data() : nullptr, adaptive_nodes};
  for (int first = 0; first == 0 || first < sloped; first += most_family_parameters) {
    const int taken = std::min(sloped - first, most_family_parameters);
    const auto cdf = [&](const double* x, auto& values) {
      double sf[adaptive_nodes];
      kernel.tails(params, {adaptive_nodes, x}, values[0], sf, at_nodes);
      for (int j = 0; j < taken; ++j)
        std::copy_n(at_nodes[first + j], adaptive_nodes, values[1 + j]);
    };
    std::array<double, 1 + most_family_parameters> total{};
    double reached = 0;
    for (const int i : order) {
      if (lags.t[i] > reached) integrate(cdf, {reached, lags.t[i], reached == 0}, 1e-13, total);
      reached = std::max(reached, lags.t[i]);
      out[i] = total[0];
      for (int j = 0; j < taken; ++j) slopes[first + j][i] = total[1 + j];
    }
  }
}

// After a lag u, the share of the group in the onset ages is P(u): a trapezium, which is a sum of
// ramps. By parts, the integral of P dF is P(u) F(u) less each ramp's slope times an area under F.
// If the ages slope, the ramps are parabolas and the areas are weighted.
class Ageing final : public Kernel {
 public:
  Ageing(SharedKernel incubation, double width, double from, double to, double slope)
      : incubation_(std::move(incubation)), width_(width), from_(from), to_(to), slope_(slope) {}

  int size() const override { return incubation_->size(); }
  Traits traits() const override { return {incubation_->traits().stationary, false, false, 1e-13}; }
  std::vector<double> switches() const override { return incubation_->switches(); }

  std::vector<double> kinks(const double* params) const override {
    std::vector<double> all = incubation_->kinks(params);
    all.insert(all.end(), {from_ - width_, from_, to_ - width_, to_});
    std::sort(all.begin(), all.end());
    return all;
  }

  void tails(const double* params, Lags lags, double* cdf, double* sf,
             Slopes slopes) const override {
    if (!traits().stationary)
      by_infection(params, lags, cdf, sf, slopes);
    else if (slope_ != 0)  // as if all were infected at time zero
      by_infection(params, {lags.count, lags.t, lags.log_t, lags.t}, cdf, sf, slopes);
    else
      by_lag(params, lags, cdf, slopes);
    for (int i = 0; i < lags.count; ++i) sf[i] = 1 - cdf[i];
  }

 private:
  // The share of the group that is under an age, times the width.
  double younger(double age) const {
    const double within = std::clamp(age, 0.0, width_);
    return within + slope_ * within * (within / width_ - 1);
  }
  double density(double age) const { return 1 + slope_ * (2 * age / width_ - 1); }

  // P(u) times the width.
  double inside(double u) const { return younger(to_ - u) - younger(from_ - u); }

  void by_lag(const double* params, Lags lags, double* cdf, Slopes slopes) const {
    // The ends of the rising and the falling ramp follow the lags, to be evaluated with them.
    const std::size_t n = lags.count, count = n + 4;
    std::vector<double> u(lags.t, lags.t + n);
    for (double& lag : u) lag = std::min(lag, to_);
    for (const double corner : {from_ - width_, from_, to_ - width_, to_})
      u.push_back(std::isinf(corner) ? 0 : std::max(corner, 0.0));
    const std::size_t columns = 1 + size();
    std::vector<double> chance(columns * count), area(columns * count), unused(count);
    const Lags all{static_cast<int>(count), u.data()};
    const auto slopes_in = [&](std::vector<double>& table) {
      return Slopes{slopes.values ? table.data() + count : nullptr, count};
    };
    incubation_->tails(params, all, chance.data(), unused.data(), slopes_in(chance));
    if (!incubation_->area(params, all, area.data(), slopes_in(area)))
      area_by_quadrature(*incubation_, params, all, area.data(), slopes_in(area));
    for (int j = 0; j <= (slopes.values ? size() : 0); ++j) {
      const double *f = &chance[j * count], *a = &area[j * count];
      const auto ramp = [&](std::size_t i, std::size_t start) {
        return u[i] <= u[start] ? 0 : (u[i] < u[start + 1] ? a[i] : a[start + 1]) - a[start];
      };
      for (std::size_t i = 0; i < n; ++i)
        (j ? slopes[j - 1] : cdf)[i] = (inside(u[i]) * f[i] - ramp(i, n) + ramp(i, n + 2)) / width_;
    }
  }

  // Each time of infection has its own F, and so its own areas.
  void by_infection(const double* params, Lags lags, double* cdf, double* unused,
                    Slopes slopes) const {
    const auto ramp = [&](double end) {
      return areas_by_infection(*incubation_, params, lags, std::max(end - width_, 0.0), end,
                                slopes.values != nullptr,
                                {density(std::min(end, width_)), density(0)});
    };
    const auto rising = ramp(from_), falling = ramp(to_);
    incubation_->tails(params, lags, cdf, unused, slopes);
    std::size_t at = 0;
    for (int j = 0; j <= (slopes.values ? size() : 0); ++j) {
      double* const f = j ? slopes[j - 1] : cdf;
      for (int i = 0; i < lags.count; ++i, ++at)
        f[i] = (inside(lags.t[i]) * f[i] - rising[at] + falling[at]) / width_;
    }
  }

  SharedKernel incubation_;
  double width_, from_, to_, slope_;
};

}  // namespace

SharedKernel ageing_kernel(SharedKernel incubation, double width, double onset_from,
                           double onset_to, double slope) {
  return std::make_shared<Ageing>(std::move(incubation), width, onset_from, onset_to, slope);
}

}  // namespace pyepi
