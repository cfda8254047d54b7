#include "fitting/sharpness.hpp"

#include "fitting/scoring.hpp"
#include "fitting/smoothing.hpp"

namespace pyepi {
namespace {

// Added to the residuals' variances, so that what the data cannot see scores nothing.
constexpr double least_variance = 1e-6;

double covariance(const Penalty::Row& left, const Penalty::Row& right, Banded& inverse) {
  double sum = 0;
  for (int a = 0; a < Penalty::Row::size; ++a)
    for (int b = 0; b < Penalty::Row::size; ++b)
      sum += left.taps[a] * right.taps[b] * inverse.at(left.index[a], right.index[b]);
  return sum;
}

}  // namespace

void sharpness(Objective& objective, const Settings& settings, std::vector<double> theta,
               const std::vector<double>& chosen, double* statistics) {
  const Penalty::Spline& spline = settings.penalty.splines[0];
  std::fill_n(statistics, spline.count, 0.0);
  Local local;
  objective.evaluate(theta.data(), local, true, Settle::nothing);
  if (!std::isfinite(local.value)) return;

  // The chosen weights have already given way wherever the curve bends, which would hide it.
  const std::vector<double> weights = baseline_weights(settings, theta, chosen);
  settings.penalty.add(theta.data(), weights.data(), local.gradient.data(), local.information);
  std::vector<char> held(theta.size());
  for (int j = 0; j < objective.size; ++j) held[j] = settings.held(j) || j == settings.dispersion;
  Banded factor, inverse;
  if (std::isinf(factor_with_ridge(local.information, held, settings.unit, 0, factor))) return;
  factor.solve(local.gradient.data());
  for (int j = 0; j < objective.size; ++j) theta[j] -= held[j] ? 0 : local.gradient[j];
  factor.invert_into(inverse);

  for (int r = 0; r + 1 < spline.count; ++r) {
    const Penalty::Row& a = settings.penalty.rows[spline.first_row + r];
    const Penalty::Row& b = settings.penalty.rows[spline.first_row + r + 1];
    if (b.index[0] != a.index[0] + 1) continue;
    const double root_a = std::sqrt(a.weight(weights.data()));
    const double root_b = std::sqrt(b.weight(weights.data()));
    const double x = root_a * a.apply(theta.data()), y = root_b * b.apply(theta.data());
    const double xx = 1 + least_variance - root_a * root_a * a.form(inverse);
    const double yy = 1 + least_variance - root_b * root_b * b.form(inverse);
    const double xy = -root_a * root_b * covariance(a, b, inverse), area = xx * yy - xy * xy;
    if (xx > 0 && area > 0) statistics[r] = (x * x * yy - 2 * x * y * xy + y * y * xx) / area;
  }
}

}  // namespace pyepi
