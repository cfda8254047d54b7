// Which lags join each cell of infection time to each reporting interval.
//
// A panel is the range of lags from one cell to one edge. A block is the weights of one cell in one
// interval: the cdf on the panel of the interval's end less that on the panel of its start. On an
// even grid both depend only on the distance between cell and edge, so n of each serve for n^2.
#pragma once

#include <vector>

#include "math/quadrature.hpp"

namespace pyepi {

struct Geometry {
  struct Panel {
    Piece lags;
    double clock;
  };
  // Consecutive blocks and their panels. `lower` is negative for cells within the interval.
  struct Run {
    int block, upper, lower, count;
  };
  // Consecutive cells, counted backward in time, and their blocks in one interval.
  struct Segment {
    int row, block, cell, count;
  };

  // Cells lie between `cuts`, and no edge lies inside one. `step` is zero on an uneven grid, and
  // for a kernel that is not stationary. Panels of cells that end at one of `rough` are graded.
  Geometry(const std::vector<double>& edges, std::vector<double> cuts, double step,
           const std::vector<double>& rough);

  // The cells from cuts[from] to cuts[to], with the same blocks.
  Geometry between(int from, int to) const;
  Geometry with_cuts(std::vector<double> others) const {
    return {edges_, std::move(others), step_, rough_};
  }

  std::vector<double> cuts;
  std::vector<Panel> panels;
  std::vector<Run> runs;
  std::vector<Segment> segments;
  int rows, blocks = 0;

 private:
  int cells() const { return static_cast<int>(cuts.size()) - 1; }
  double end(int cell) const { return cuts[cells() - cell]; }
  double start(int cell) const { return end(cell + 1); }
  void add_even(int from, int to, int first_end, double step);
  void add_uneven(int from, int to, const std::vector<double>& edges,
                  const std::vector<double>& rough);

  std::vector<double> edges_, rough_;
  double step_;
};

}  // namespace pyepi
