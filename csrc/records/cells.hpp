// Records as what they say about the delay alone, and which stretches of delay that allows.
#pragma once

#include "records/records.hpp"

namespace pyepi {

// One record, with its times divided by its time ratio.
struct Reading {
  Window onset, seen;
  double growth, weight;

  bool is_exact() const { return onset.low == onset.high && onset.width == 0; }
  bool is_truncated() const { return std::isfinite(seen.low) || std::isfinite(seen.high); }
  // The delays at which its likelihood bends; some may be infinite.
  std::array<double, 8> corners() const;
};

// Of the records that have any weight, at most `most`, evenly spread. `ratios` may be null. With
// `unround`, exact delays that are all whole numbers are taken to have been rounded.
std::vector<Reading> readings(Records records, const double* ratios, double growth, int most,
                              bool unround);

// Cell 0 holds the delays up to edges[0], cell m those in (edges[m - 1], edges[m]], and the last
// those beyond. The edges must span every finite corner.
struct CellRange {
  int first, end;
};

// For each cell in the range that it returns, writes the chance that a delay spread evenly over the
// cell gives an onset in the window, up to a common factor.
CellRange cell_chances(const std::vector<double>& edges, Window window, double growth, double* out);

}  // namespace pyepi
