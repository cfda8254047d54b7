// Random counts. The standard library's distributions differ between vendors; these do not.
#pragma once

#include <cstdint>

namespace pyepi {

class Random {
 public:
  // Each (seed, stream) pair is its own sequence, so a replicate does not depend on its thread.
  Random(std::uint64_t seed, std::uint64_t stream);

  double uniform();  // within (0, 1)
  double normal();
  // The same distribution, several times quicker for each value.
  void normals(double* out, int count);
  double gamma(double shape);
  double poisson(double mean);
  double binomial(double trials, double p);
  // Spreads `total` over the cells in proportion to `weights`.
  void multinomial(double total, const double* weights, int cells, double* counts);

 private:
  std::uint64_t state_;
};

}  // namespace pyepi
