#include "fitting/settings.hpp"

namespace pyepi {

double Penalty::Row::form(const Banded& matrix) const {
  double sum = 0;
  for (int a = 0; a < 3; ++a)
    for (int b = 0; b <= a; ++b)
      sum += (a == b ? 1 : 2) * taps[a] * taps[b] * matrix.row(first + a)[first + b];
  return sum;
}

double Penalty::value(const double* theta, const double* weights) const {
  double sum = 0;
  for (const Row& row : rows) sum += row.weight(weights) * row.apply(theta) * row.apply(theta);
  return sum / 2;
}

void Penalty::add(const double* theta, const double* weights, double* gradient,
                  Banded& hessian) const {
  for (const Row& row : rows) {
    const double weight = row.weight(weights), pull = weight * row.apply(theta);
    for (int a = 0; a < 3; ++a) {
      gradient[row.first + a] += pull * row.taps[a];
      for (int b = 0; b <= a; ++b)
        hessian.row(row.first + a)[row.first + b] += weight * row.taps[a] * row.taps[b];
    }
  }
}

}  // namespace pyepi
