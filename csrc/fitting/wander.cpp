#include "fitting/wander.hpp"

namespace pyepi {
namespace {

// A step of one in all the coefficients from some j on: its penalty, twice over, and the gradient
// of that by the coefficients about j.
struct Step {
  static constexpr int half = Penalty::Row::size - 1;
  double penalty = 0;
  std::array<double, 2 * half> pull = {};
  bool is_at_break = false;
};

}  // namespace

// Each step adds its squared score, less the information that the curve leaves for it.
double wander_score(const Penalty& penalty, const std::vector<double>& weights,
                    const std::vector<double>& theta, const Local& local, int coefficients,
                    const Banded& inverse) {
  constexpr double least_information = 0.5;
  std::vector<Step> steps(coefficients);
  for (const Penalty::Row& row : penalty.rows) {
    const int first = row.index.front(), last = row.index.back(), used = row.length();
    for (int j = first + 1; j <= last && last < coefficients; ++j) {
      Step& step = steps[j];
      if (step.is_at_break |= last - first >= used; step.is_at_break) continue;
      double change = 0;
      for (int a = j - first; a < used; ++a) change += row.taps[a];
      const double pull = row.weight(weights.data()) * change;
      step.penalty += pull * change;
      for (int a = 0; a < used; ++a) step.pull[first + a - j + Step::half] += pull * row.taps[a];
    }
  }
  double total = 0, score = 0;
  for (int j = coefficients - 1; j >= Step::half; --j) {
    score += local.gradient[j];
    const Step& step = steps[j];
    if (step.is_at_break || local.information.row(j)[j] < least_information) continue;
    double information = step.penalty;
    for (int a = 0, first = j - Step::half; a < 2 * Step::half && first + a < coefficients; ++a)
      for (int b = 0; b <= a; ++b)
        information -=
            (a == b ? 1 : 2) * step.pull[a] * step.pull[b] * inverse.row(first + a)[first + b];
    total += (score * score - information) * std::exp(-std::max(theta[j], 0.0)) / 2;
  }
  return total;
}

}  // namespace pyepi
