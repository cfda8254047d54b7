#include "fitting/settings.hpp"

namespace pyepi {

double Penalty::Row::form(const Banded& matrix) const {
  double sum = 0;
  for (int a = 0; a < size && taps[a] != 0; ++a)
    for (int b = 0; b <= a; ++b)
      sum += (a == b ? 1 : 2) * taps[a] * taps[b] * matrix.row(index[a])[index[b]];
  return sum;
}

double Penalty::value(const double* theta, const double* weights) const {
  double sum = 0;
  for (const Row& row : rows) {
    const double difference = row.apply(theta);
    sum += row.weight(weights) * difference * difference;
  }
  return sum / 2;
}

void Penalty::add(const double* theta, const double* weights, double* gradient,
                  Banded& hessian) const {
  hessian.widen(reach);
  for (const Row& row : rows) {
    const double weight = row.weight(weights), pull = weight * row.apply(theta);
    for (int a = 0; a < Row::size && row.taps[a] != 0; ++a) {
      gradient[row.index[a]] += pull * row.taps[a];
      double* to = hessian.row(row.index[a]);
      for (int b = 0; b <= a; ++b) to[row.index[b]] += weight * row.taps[a] * row.taps[b];
    }
  }
}

}  // namespace pyepi
