// Profile-likelihood intervals, within a bound on the work.
#pragma once

#include <map>
#include <mutex>
#include <tuple>

#include "profiles/peak.hpp"
#include "profiles/quantity.hpp"

namespace pyepi {

// The work may run out before other branches are checked, or before any limit is found.
enum class Search { complete, unchecked, not_found };

// One that was not found lies no further out than `at`, which may be infinite.
struct Limit {
  double at;
  Search search;
};

// The intervals found so far of single unknowns, by unknown, z and work. Threads may share it.
struct Known {
  std::mutex mutex;
  std::map<std::tuple<int, double, double>, std::array<Limit, 2>> limits;
};

// The other local optima that the peak's starts lead to, within so much work.
std::vector<Point> rival_peaks(const Peak& peak, double work);

// Where the objective has risen by z^2 / 2 on either side, about the peak and any of `rivals`.
// `spread` is the target's standard error, and each limit may take so much `work`.
std::array<Limit, 2> interval(const Peak& peak, const std::vector<Point>& rivals, Target target,
                              double spread, double z, double work, Known& known);

// The profile at `aim`, from `start`. Its value is infinite if the work runs out.
Point visit(const Peak& peak, Target target, double spread, double aim, std::vector<double> start,
            bool thorough, double work);

// The size of a walk's first steps.
double stride(const Target& target, double spread);

}  // namespace pyepi
