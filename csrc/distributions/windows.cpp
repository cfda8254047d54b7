#include "distributions/windows.hpp"

#include "math/adaptive.hpp"
#include "math/elementary.hpp"

namespace pyepi {
namespace {

constexpr int columns = 1 + most_family_parameters;

double cdf_at(const Family& family, const double* params, double t) {
  double cdf;
  family.evaluate(params, Family::Function::cdf, 1, &t, &cdf);
  return cdf;
}

// Second differences of the area under the cdf. A NaN chance marks each window left undone.
void by_closed_form(const Family& family, const double* params, const std::vector<Window>& windows,
                    bool positive, std::vector<Chance>& out) {
  const std::size_t count = 4 * windows.size();
  std::vector<double> lags, area(columns * count);
  for (const auto& [low, high, width] : windows)
    for (const double lag : {high + width, high, low + width, low})
      lags.push_back(std::isinf(lag) ? 0 : lag);
  if (!family.area(params, {static_cast<int>(count), lags.data()}, area.data(),
                   {&area[count], count}))
    return;
  for (std::size_t i = 0; i < windows.size(); ++i) {
    const auto [low, high, width] = windows[i];
    if (low == high || (!positive && *std::min_element(&lags[4 * i], &lags[4 * i] + 4) < 0))
      continue;
    Chance chance{};
    for (int j = 0; j <= family.size(); ++j) {
      const double* a = &area[j * count + 4 * i];
      chance[j] = ((a[0] - a[1]) - (a[2] - a[3])) / width;
    }
    chance[0] += std::isinf(high);
    if (chance[0] * width > 1e-4 * std::max(area[4 * i], area[4 * i + 2])) out[i] = chance;
  }
}

class Quadrature {
 public:
  Quadrature(const Family& family, const double* params)
      : family_(family), params_(params), marks_(family.kinks(params)) {
    // A node at the median keeps a narrow distribution from slipping between the others.
    marks_.insert(marks_.end(), {family.quantile(params, 0.5), 0});
  }

  // The variable of integration is the earlier finite lag, so that it is exact near zero.
  Chance operator()(Window window, double growth) const {
    const double first = std::isinf(window.low) ? window.high : window.low,
                 last = first + window.width;
    const double gap = std::isfinite(window.high - window.low) ? window.high - window.low : 0;
    std::vector<double> cuts{first, last};
    for (const double mark : marks_)
      for (const double cut : {mark, mark - gap})
        if (cut > first && cut < last) cuts.push_back(cut);
    std::sort(cuts.begin(), cuts.end());
    const double rate = std::abs(growth), peak = growth > 0 ? first : last;
    const double height = peak_density(growth, window.width);
    const auto integrand = [&](const double* x, auto& values) {
      window.low == window.high ? density(x, values) : difference(window, gap, x, values);
      for (int i = 0; i < adaptive_nodes; i += simd::width) {
        const auto weight = height * simd::exp(-rate * simd::abs(simd::load(x + i) - peak));
        for (auto& row : values) simd::store(row + i, simd::load(row + i) * weight);
      }
    };
    Chance total{};
    for (std::size_t c = 1; c < cuts.size(); ++c)
      if (cuts[c] > cuts[c - 1])
        integrate(integrand, {cuts[c - 1], cuts[c], cuts[c - 1] == 0 || cuts[c - 1] == -gap}, 1e-11,
                  total);
    // Moving a kink, which is the last parameter, moves any jump that the density has there.
    if (const double kink = marks_[0];
        marks_.size() > 2 && window.low == window.high && kink > first && kink < last) {
      const double sides[] = {kink, std::nextafter(kink, last)};
      double pdf[2];
      family_.evaluate(params_, Family::Function::pdf, 2, sides, pdf);
      total[family_.size()] += (pdf[0] - pdf[1]) * height * std::exp(-rate * std::abs(kink - peak));
    }
    return total;
  }

 private:
  using Table = double[columns][adaptive_nodes];

  void density(const double* x, Table& values) const {
    family_.log_density(params_, {adaptive_nodes, x}, values[0], {values[1], adaptive_nodes});
    for (int i = 0; i < adaptive_nodes; ++i) {
      values[0][i] = x[i] == 0 && values[0][i] > 700 ? 0 : std::exp(values[0][i]);
      for (int j = 1; j < columns; ++j)
        values[j][i] = values[0][i] > 0 ? values[0][i] * values[j][i] : 0;
    }
  }

  void difference(Window window, double gap, const double* x, Table& values) const {
    double sf[adaptive_nodes], later[adaptive_nodes], later_sf[adaptive_nodes] = {};
    family_.tails(params_, {adaptive_nodes, x}, values[0], sf, {values[1], adaptive_nodes});
    if (std::isinf(window.low)) return;
    Table above = {};
    std::fill_n(above[0], adaptive_nodes, 1.0);
    for (int i = 0; i < adaptive_nodes; ++i) later[i] = x[i] + gap;
    if (gap > 0)
      family_.tails(params_, {adaptive_nodes, later}, above[0], later_sf,
                    {above[1], adaptive_nodes});
    for (int i = 0; i < adaptive_nodes; ++i) {
      values[0][i] = values[0][i] > 0.5 ? sf[i] - later_sf[i] : above[0][i] - values[0][i];
      for (int j = 1; j < columns; ++j) values[j][i] = above[j][i] - values[j][i];
    }
  }

  const Family& family_;
  const double* params_;
  std::vector<double> marks_;
};

}  // namespace

void window_chances(const Family& family, const double* params, const std::vector<Window>& windows,
                    double growth, std::vector<Chance>& out, const double* ratios) {
  out.assign(windows.size(), {std::nan("")});
  if (windows.empty()) return;
  if (growth == 0) by_closed_form(family, params, windows, cdf_at(family, params, 0) == 0, out);
  const auto undone = [](const Chance& chance) { return std::isnan(chance[0]); };
  if (std::none_of(out.begin(), out.end(), undone)) return;
  const Quadrature quadrature(family, params);
  for (std::size_t i = 0; i < windows.size(); ++i)
    if (undone(out[i])) out[i] = quadrature(windows[i], ratios ? growth * ratios[i] : growth);
}

}  // namespace pyepi
