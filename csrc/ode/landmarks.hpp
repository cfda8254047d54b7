// The times at which a rate that is written in t may turn or switch. An adaptive step ends at each,
// because one that passed over a short pulse would find no error to tell of it.
#pragma once

#include <memory>

#include "ode/program.hpp"

namespace pyepi::ode {

class Landmarks {
 public:
  // `program` outlives this. `span` is that of the whole solution.
  Landmarks(const Program& program, double span);
  ~Landmarks();

  // The moment before the first that follows `t`, or else `end`.
  double next(const double* parameters, double t, double end);

 private:
  struct Scanner;
  std::unique_ptr<Scanner> scanner_;  // null if there are none to find
};

}  // namespace pyepi::ode
