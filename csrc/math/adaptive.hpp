// Adaptive integration of a function together with its parameter derivatives.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "math/quadrature.hpp"
#include "parallel/work.hpp"

namespace pyepi {

constexpr int adaptive_nodes = 24;

// Adds the integrals of N functions over `whole` to `total`. `f(x, values)` fills values[j][i] for
// the adaptive_nodes points x[i]. The first function alone steers the refinement, to about
// `tolerance` relative to total[0].
template <std::size_t N, class Function>
void integrate(Function f, Piece whole, double tolerance, std::array<double, N>& total) {
  constexpr int half = adaptive_nodes / 2, deepest = 60;
  const Rule* rules[] = {&gauss(half), &lobatto(half)};
  Piece pending[deepest + 1] = {whole};
  double size = 0;
  for (int top = 0, budget = 400; top >= 0; --budget) {
    const Piece piece = pending[top--];
    double x[adaptive_nodes], w[adaptive_nodes], values[N][adaptive_nodes] = {};
    for (int i = 0; i < adaptive_nodes; ++i) {
      const Rule& rule = *rules[i / half];
      x[i] = piece.node(rule.nodes[i % half]);
      w[i] = piece.weight(rule.nodes[i % half], rule.weights[i % half]);
    }
    spend(40 * adaptive_nodes);
    f(x, values);
    const auto apply = [&](std::size_t j, int first) {
      double sum = 0;
      for (int i = first; i < first + half; ++i) sum += w[i] * values[j][i];
      return sum;
    };
    const double value = apply(0, 0);
    size = std::max({size, std::abs(value), std::abs(total[0])});
    if (std::abs(value - apply(0, half)) > tolerance * size && top + 2 <= deepest && budget > 0) {
      pending[++top] = piece.right();
      pending[++top] = piece.left();
      continue;
    }
    for (std::size_t j = 0; j < N; ++j) total[j] += apply(j, 0);
  }
}

}  // namespace pyepi
