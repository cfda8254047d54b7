#include <algorithm>

#include "distributions/composed.hpp"

namespace pyepi {
namespace {

class Chebyshev final : public Kernel {
 public:
  explicit Chebyshev(ChebyshevTable table) : table_(std::move(table)) {}

  int size() const override { return 0; }
  Traits traits() const override { return {true, false, false, 2e-16}; }

  void tails(const double*, Lags lags, double* cdf, double* sf, Slopes) const override {
    const std::vector<double>& breaks = table_.breaks;
    for (int i = 0; i < lags.count; ++i) {
      const double t = std::clamp(lags.t[i], breaks.front(), breaks.back());
      const auto piece =
          std::upper_bound(breaks.begin() + 1, breaks.end() - 1, t) - breaks.begin() - 1;
      const double x = 2 * (t - breaks[piece]) / (breaks[piece + 1] - breaks[piece]) - 1;
      const double tail = std::clamp(sum(&table_.coefficients[piece * table_.terms], x), 0.0, 1.0);
      cdf[i] = piece < table_.first_upper ? tail : 1 - tail;
      sf[i] = piece < table_.first_upper ? 1 - tail : tail;
    }
  }

 private:
  // Clenshaw's recurrence.
  double sum(const double* coefficients, double x) const {
    double last = 0, before = 0;
    for (int k = table_.terms - 1; k > 0; --k) {
      const double next = coefficients[k] - before + 2 * x * last;
      before = last, last = next;
    }
    return coefficients[0] - before + x * last;
  }

  ChebyshevTable table_;
};

}  // namespace

SharedKernel chebyshev_kernel(ChebyshevTable table) {
  return std::make_shared<Chebyshev>(std::move(table));
}

}  // namespace pyepi
