#include "fitting/settings.hpp"

#include <algorithm>
#include <cmath>

namespace pyepi {

double Penalty::Row::form(const Banded& matrix) const {
  double sum = 0;
  for (int a = 0, used = length(); a < used; ++a)
    for (int b = 0; b <= a; ++b)
      sum += (a == b ? 1 : 2) * taps[a] * taps[b] * matrix.row(index[a])[index[b]];
  return sum;
}

double Penalty::Row::form(const Banded& matrix, const Row& other) const {
  double sum = 0;
  for (int a = 0, used = length(), others = other.length(); a < used; ++a)
    for (int b = 0; b < others; ++b) {
      const auto [column, row] = std::minmax(index[a], other.index[b]);
      sum += taps[a] * other.taps[b] * matrix.row(row)[column];
    }
  return sum;
}

void Penalty::find_reach() {
  for (const Row& row : rows) reach = std::max(reach, row.index.back() - row.index.front());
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
    for (int a = 0, used = row.length(); a < used; ++a) {
      gradient[row.index[a]] += pull * row.taps[a];
      double* to = hessian.row(row.index[a]);
      for (int b = 0; b <= a; ++b) to[row.index[b]] += weight * row.taps[a] * row.taps[b];
    }
  }
}

void Penalty::perturb(const Penalty& original, const double* weights, Random& random,
                      double* force) {
  std::vector<double> noise(rows.size());
  random.normals(noise.data(), static_cast<int>(noise.size()));
  for (std::size_t r = 0; r < rows.size(); ++r) {
    Row& row = rows[r];
    const double root = std::sqrt(row.weight(weights));
    row.centre = original.rows[r].centre + noise[r] / root;
    for (int a = 0; a < Row::size; ++a) force[row.index[a]] += root * noise[r] * row.taps[a];
  }
}

}  // namespace pyepi
