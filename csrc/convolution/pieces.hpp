// The pieces that breaks cut a spline into. Each has coefficients of its own, on the same knots.
#pragma once

#include "convolution/term.hpp"

namespace pyepi {

// It covers `spans` of the knots from knot `first`, and its coefficients follow `offset` earlier
// ones. It reaches from `start` to `end`, wherever its breaks fall.
struct SplinePiece {
  int first, spans, offset;
  double start, end;

  int coefficients() const { return spans + 3; }
  // That of the coefficient which is centred on a knot.
  int index_of(int knot) const { return offset + knot - first + 1; }
};

std::vector<SplinePiece> spline_pieces(const std::vector<double>& knots,
                                       const std::vector<Break>& breaks);

inline int coefficient_count(const std::vector<SplinePiece>& pieces) {
  return pieces.back().offset + pieces.back().coefficients();
}

// A term for each piece of the term's curve that lies among its cells.
std::vector<TermSpec> split_at_breaks(const TermSpec& term);

}  // namespace pyepi
