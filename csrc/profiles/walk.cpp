#include "profiles/walk.hpp"

#include "fitting/fitter.hpp"
#include "profiles/constraint.hpp"

namespace pyepi {

Walk::Walk(const Peak& peak, Target& target, double spread)
    : peak_(peak), target_(target), spread_(spread) {}

Point Walk::visit(double aim, std::vector<double> starts, bool thorough) {
  const int index = target_.unknown();
  Settings settings = peak_.settings;
  std::shared_ptr<const Objective> objective = peak_.plain;
  if (index >= 0)
    settings.lower[index] = settings.upper[index] = aim;
  else
    objective = constrained(*objective, target_, aim, spread_, peak_.settings);
  Fitter fitter(*objective, settings);
  Solution found = fitter.fit({std::move(starts), peak_.weights, false}, nullptr);
  if (thorough && !peak_.starts.empty()) {
    const Solution& other = fitter.fit({peak_.starts, peak_.weights, true}, nullptr);
    if (other.value + other.penalty < found.value + found.penalty) found = other;
  }
  if (!std::isfinite(found.value)) return {aim, HUGE_VAL, std::move(found.theta)};
  Point point{target_.at(found.theta), found.value + found.penalty, std::move(found.theta)};
  // Off the constraint, the value is mostly that of its pull.
  if (!(std::abs(point.at - aim) < 1e-8 * spread_)) point.value = peak_.value_at(point.theta);
  peak_.compare(point.value, point.theta);
  return point;
}

double Walk::height(const Point& point) const {
  const double rise = point.value - peak_.value;
  return std::sqrt(2 * (rise < 1e6 ? std::max(rise, 0.0) : 1e6));
}

Point Walk::limit(int sign, double z, Point inner, bool thorough) {
  const double end = sign > 0 ? target_.scale.upper : target_.scale.lower;
  const double from = inner.at, unit = target_.scale.unit;
  double aim = from, step = z * spread_;
  std::optional<Point> previous;
  for (int count = 0; count < 80 && sign * (aim - end) < 0; ++count) {
    aim = sign > 0 ? std::min(aim + step, end) : std::max(aim - step, end);
    // The better start is the last point, or where the last two lead.
    std::vector<double> starts = inner.theta;
    if (previous && sign * (inner.at - previous->at) > 0) {
      const double ahead = std::min((aim - inner.at) / (inner.at - previous->at), 4.0);
      for (std::size_t j = 0; j < inner.theta.size(); ++j)
        starts.push_back(inner.theta[j] + ahead * (inner.theta[j] - previous->theta[j]));
    }
    Point outer = visit(aim, std::move(starts), thorough);
    if (height(outer) >= z) {
      if (cross(z, inner, std::move(outer), thorough)) return inner;
      aim = inner.at, step /= 3;
      previous.reset();
      continue;
    }
    if (std::abs(outer.at - aim) > 0.01 * spread_ && is_stopped(outer)) return {outer.at, 0, {}};
    previous = std::move(inner);
    inner = std::move(outer);
    step = std::min(2 * step, unit + std::abs(aim - from) / 2);
  }
  const int index = target_.unknown();
  return {index >= 0 && peak_.is_limit[index][sign > 0] ? end : sign * HUGE_VAL, 0, {}};
}

// Whether a user's bound has stopped the target before the likelihood did.
bool Walk::is_stopped(const Point& point) const {
  return std::any_of(target_.indices.begin(), target_.indices.end(), [&](int j) {
    return (peak_.is_limit[j][0] && point.theta[j] == peak_.settings.lower[j]) ||
           (peak_.is_limit[j][1] && point.theta[j] == peak_.settings.upper[j]);
  });
}

// False position, kept off the ends now and then so that both move. It leaves the limit in `inner`.
// A long step may have left the valley, so an outer end that stays put is tried again from nearer.
// If it then proves to be inside, it becomes `inner` and the result is false.
bool Walk::cross(double z, Point& inner, Point outer, bool thorough) {
  double share = 0;
  for (int turn = 0, stayed = 0; turn < 40; ++turn) {
    outside_ = outer.at;
    const double low = height(inner), high = height(outer), width = outer.at - inner.at;
    share = std::isfinite(width) ? (z - low) / (high - low) : 0;
    if (std::min(z - low, high - z) < 1e-4 || !(std::abs(width) < HUGE_VAL)) break;
    const bool is_narrow = std::abs(width) < 1e-3 * spread_;
    if (stayed == 3 || (is_narrow && stayed > 0)) {
      Point again = visit(outer.at, inner.theta, thorough);
      stayed = 0;
      if (height(again) < z && std::abs(again.at - outer.at) < std::abs(width) / 2) {
        outside_.reset();
        inner = std::move(again);
        return false;
      }
      if (height(again) >= z && again.value < outer.value) outer = std::move(again);
      continue;
    }
    if (is_narrow) break;
    const double step = turn % 3 == 2 || high > 10 * z ? std::clamp(share, 0.25, 0.9) : share;
    Point point = visit(inner.at + step * width, inner.theta, thorough);
    const bool is_inside = height(point) < z;
    stayed = is_inside ? stayed + 1 : 0;
    (is_inside ? inner : outer) = std::move(point);
  }
  if (share > 0) inner.at += share * (outer.at - inner.at);
  return true;
}

}  // namespace pyepi
