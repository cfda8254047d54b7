// The kernel's side of the convolution: a weight for each of the curve's nodes.
//
// Where the cdf is smooth across a panel, it is evaluated at the curve's own Gauss nodes. Where it
// is not (at lag zero, at a kink, or when the incubation is narrow beside an interval), a finer
// rule integrates it against the polynomials that interpolate the curve. A rough incubation thus
// costs a few extra nodes and leaves the curve's nodes, and the Toeplitz structure, as they are.
#pragma once

#include <cmath>

#include "convolution/geometry.hpp"
#include "distributions/kernel.hpp"

namespace pyepi {

enum class Output { onsets, prevalence };

struct Weights {
  std::vector<double> value, slopes;  // a slope for each parameter, value.size() apart
  // For each block, the next that is not zero, and one past the last so far that matters.
  // Both are empty if nothing is cut.
  std::vector<int> next_live, live_end;
  std::vector<double> cdf, sf, cdf_slopes;  // workspace
};

class PanelRule {
 public:
  // With a positive `tolerance` the rule is adapted to the kernel at `params`; without one it
  // depends on the kernel's kinks alone. Lags beyond `horizon` are taken to have no onsets left.
  PanelRule(const Geometry& geometry, const Kernel& kernel, const double* params, int order,
            double tolerance, double horizon = HUGE_VAL);

  // Blocks whose weights are below `cut` times the largest are left out of the far end.
  void weigh(const Geometry& geometry, const Kernel& kernel, const double* params, Output output,
             double cut, bool slopes, Weights& out) const;

  const std::vector<double>& kinks() const { return kinks_; }

 private:
  struct Rough {
    int panel, first, count;
  };

  void add_rough(int index, const Geometry::Panel& panel, const std::vector<Piece>& pieces,
                 int points);
  void project(double* values) const;

  int order_;
  std::size_t reached_;  // the panels up to the last that starts within the horizon
  std::vector<double> kinks_, lag_, log_lag_, clock_, projection_;
  std::vector<Rough> rough_;
};

// A lag beyond which no block of `geometry` can reach `cut` times the largest.
double horizon_of(const Geometry& geometry, const Kernel& kernel, const double* params, double cut);

}  // namespace pyepi
