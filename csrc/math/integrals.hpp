// Adaptive integration of many integrals at once, for integrands that are dear to call.
#pragma once

#include <functional>

#include "math/quadrature.hpp"

namespace pyepi {

// A part of the integral numbered `owner`.
struct Stretch {
  Piece piece;
  int owner;
};

// Points, each with the integral that it belongs to.
struct Nodes {
  std::vector<double> x;
  std::vector<int> owner;
  int size() const { return static_cast<int>(x.size()); }
};

struct Precision {
  double relative;       // to the whole integral
  double noise = 0;      // the integrand's absolute rounding error
  double jitter = 0;     // how far rounding inside the integrand may move a point
  int gauss_nodes = 12;  // in each piece; an even number
};

// Fills a table that has a run of nodes.size() values for each function.
using Integrand = std::function<void(const Nodes& nodes, double* table)>;

// A table with a run of `owners` integrals for each function. The first function alone steers the
// refinement. The stretches of one owner must be adjacent.
std::vector<double> integrate_all(const Integrand& integrand, int functions,
                                  const std::vector<Stretch>& stretches, int owners,
                                  Precision precision);

}  // namespace pyepi
