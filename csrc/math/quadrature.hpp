// Quadrature rules on [0, 1].
#pragma once

#include <vector>

namespace pyepi {

struct Rule {
  std::vector<double> nodes, weights;
  int size() const { return static_cast<int>(nodes.size()); }
};

constexpr int most_nodes = 130;

// Rules are computed on first use and kept. Lobatto's includes both ends, so beside Gauss's it
// exposes a jump that hides between an end and the first Gauss node.
const Rule& gauss(int count);
const Rule& lobatto(int count);

// A stretch of an integral. A graded one has its nodes at cubes of the rule's, which tames a
// power law at `start`.
struct Piece {
  double start, end;
  bool graded;

  double node(double x) const { return start + (end - start) * (graded ? x * x * x : x); }
  double weight(double x, double w) const { return (end - start) * w * (graded ? 3 * x * x : 1); }
  double middle() const { return start + (end - start) * (graded ? 0.25 : 0.5); }
  Piece left() const { return {start, middle(), graded}; }
  Piece right() const { return {middle(), end, false}; }
};

// The Lagrange polynomials through `rule`'s Gauss nodes at x, each divided by its node's weight.
void interpolate(const Rule& rule, double x, double* values);

}  // namespace pyepi
