// Follows a profile likelihood by refitting at each value of its target, from the last fit.
#pragma once

#include <optional>

#include "profiles/peak.hpp"
#include "profiles/quantity.hpp"

namespace pyepi {

// An unknown is held by its bounds, and any other target by a constraint.
class Walk {
 public:
  // `spread` is a small change in the target. `peak` and `target` outlive the walk.
  Walk(const Peak& peak, Target& target, double spread);

  // The profile at `aim`, or as near as the target can be brought. If `thorough`, fresh starts find
  // the branches that following one path would miss.
  Point visit(double aim, std::vector<double> starts, bool thorough);

  // The signed root of the likelihood-ratio statistic, which is nearly linear.
  double height(const Point& point) const;

  // Where the height reaches z, on the lower (sign -1) or upper (+1) side of `inner`. It has no
  // theta unless the likelihood sets it, and is infinite if nothing does.
  Point limit(int sign, double z, Point inner, bool thorough);

  // For a limit that was cut short: the nearest value known to lie outside, if there is one.
  std::optional<double> outside() const { return outside_; }

 private:
  bool is_stopped(const Point& point) const;
  bool cross(double z, Point& inner, Point outer, bool thorough);

  const Peak& peak_;
  Target& target_;
  const double spread_;
  std::optional<double> outside_;
};

}  // namespace pyepi
