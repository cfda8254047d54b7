#include <algorithm>
#include <cmath>

#include "distributions/composed.hpp"

namespace pyepi {
namespace {

class Tabulated final : public Kernel {
 public:
  explicit Tabulated(LogOddsTable table) : table_(std::move(table)) {}

  int size() const override { return static_cast<int>(table_.centres.size()); }
  Traits traits() const override { return {true, false, false, 1e-10}; }
  std::vector<double> kinks(const double*) const override { return table_.kinks; }

  void tails(const double* params, Lags lags, double* cdf, double* sf,
             Slopes slopes) const override {
    std::vector<double> moves(size());
    for (int j = 0; j < size(); ++j) {
      const double centre = table_.centres[j];
      moves[j] = table_.logged[j] ? std::log(params[j] / centre) : params[j] - centre;
    }
    for (int i = 0; i < lags.count; ++i) {
      const double since = lags.t[i] - table_.start;
      const Place place = locate(std::log(std::max(since, 1e-300)));
      double odds = read(0, place);
      for (int j = 0; j < size(); ++j) odds += moves[j] * read(1 + j, place);
      if (since < 0) odds = -HUGE_VAL;
      cdf[i] = 1 / (1 + std::exp(-odds));
      sf[i] = 1 / (1 + std::exp(odds));
      for (int j = 0; slopes.values && j < size(); ++j)
        slopes[j][i] = cdf[i] * sf[i] * read(1 + j, place) / (table_.logged[j] ? params[j] : 1);
    }
  }

 private:
  // The weights of the values and slopes at a node and at the next.
  struct Place {
    std::size_t node;
    double value, slope, next_value, next_slope;
  };

  // Cubic between the nodes, and straight beyond them.
  Place locate(double x) const {
    const std::vector<double>& nodes = table_.nodes;
    if (!(x > nodes.front())) return {0, 1, x - nodes.front(), 0, 0};
    if (x >= nodes.back()) return {nodes.size() - 2, 0, 0, 1, std::min(x - nodes.back(), 700.0)};
    const std::size_t node = std::upper_bound(nodes.begin(), nodes.end(), x) - nodes.begin() - 1;
    const double width = nodes[node + 1] - nodes[node], u = (x - nodes[node]) / width, v = 1 - u;
    return {node, v * v * (1 + 2 * u), width * u * v * v, u * u * (1 + 2 * v), -width * u * u * v};
  }

  double read(int row, const Place& place) const {
    const std::size_t at = row * table_.nodes.size() + place.node;
    const double *values = &table_.values[at], *slopes = &table_.slopes[at];
    return place.value * values[0] + place.slope * slopes[0] + place.next_value * values[1] +
           place.next_slope * slopes[1];
  }

  LogOddsTable table_;
};

}  // namespace

SharedKernel tabulated_kernel(LogOddsTable table) {
  return std::make_shared<Tabulated>(std::move(table));
}

}  // namespace pyepi
