#include "profiles/interval.hpp"

#include "fitting/fitter.hpp"
#include "parallel/work.hpp"
#include "profiles/leap.hpp"
#include "profiles/walk.hpp"

namespace pyepi {
namespace {

constexpr int most_rivals = 6;
// A leap may always take this many times the work of the peak, however large the problem.
constexpr double least_leap = 8;

// Whether every unknown is well determined, and the likelihood close to normal all the way to a
// limit, so that no other branch of the profile is likely to cross it there.
bool is_regular(const Peak& peak, double normal_distance, double distance) {
  for (std::size_t j = 0; j < peak.spreads.size(); ++j)
    if (!(peak.spreads[j] < peak.settings.unit[j] / 10)) return false;
  return distance > normal_distance / 1.25 && distance < normal_distance * 1.25;
}

std::optional<Point> try_leap(const Peak& peak, Target& target, int sign, double z, double work) {
  try {
    const Budget budget(std::max(work / 4, least_leap * peak.cost));
    return leap(peak, target, sign, z);
  } catch (OutOfWork) {
    return {};
  }
}

Limit find_limit(const Peak& peak, const std::vector<Point>& rivals, Target target, double spread,
                 int sign, double z, double work) {
  const Point top{target.at(peak.theta), peak.value, peak.theta};
  if (!std::isfinite(top.at)) return {sign * HUGE_VAL, Search::complete};
  const auto is_beyond = [sign](double at, double other) { return sign * (at - other) > 0; };
  Target leaping = target;
  const std::uint64_t before = spent();
  std::optional<Point> limit = try_leap(peak, leaping, sign, z, work);
  if (limit && !is_beyond(limit->at, top.at)) limit.reset();
  bool is_sure = limit && is_regular(peak, z * spread, std::abs(limit->at - top.at));
  Walk walk(peak, target, stride(target, spread));
  Search search = Search::complete;
  const auto go_on = [&](Point inner, bool thorough) {
    limit.reset();
    limit = walk.limit(sign, z, std::move(inner), thorough);
  };
  try {
    const Budget budget(std::max(work - static_cast<double>(spent() - before), 1.0));
    if (!limit) go_on(top, false);
    for (Point rival : rivals)
      if (rival.at = target.at(rival.theta);
          walk.height(rival) < z && is_beyond(rival.at, limit->at))
        go_on(std::move(rival), false), is_sure = false;
    // Another branch can only move the limit outward, so it is enough to look for one there.
    for (int look = 0; look < 4 && !is_sure && !limit->theta.empty() && !peak.starts.empty();
         ++look) {
      Point other = walk.visit(limit->at, limit->theta, true);
      is_sure = walk.height(other) > z - 1e-3 ||
                is_beyond(limit->at - sign * 1e-3 * stride(target, spread), other.at);
      if (!is_sure) go_on(std::move(other), false);
    }
  } catch (OutOfWork) {
    if (!limit) return {walk.outside().value_or(sign * HUGE_VAL), Search::not_found};
    search = Search::unchecked;
  }
  // Beyond the range of a search, only the bounds that keep it finite could have set a limit.
  const bool is_open = is_beyond(limit->at, sign > 0 ? target.scale.upper : target.scale.lower);
  return {is_open && target.unknown() < 0 ? sign * HUGE_VAL : limit->at, search};
}

// The one unknown that the target depends on, or else a negative number.
int sole_unknown(const Peak& peak, Target& target) {
  const Settings& settings = peak.settings;
  const double here = target.at(peak.theta);
  int sole = -1;
  std::vector<double> theta = peak.theta;
  for (const int j : target.indices) {
    bool matters = false;
    for (const double units : {3, -3}) {
      if (matters || settings.held(j)) break;
      const double step = units * std::min(settings.unit[j], 1e10);
      theta[j] = std::clamp(peak.theta[j] + step, settings.lower[j], settings.upper[j]);
      matters = !(std::abs(target.at(theta) - here) <= 1e-13 * (1 + std::abs(here)));
    }
    theta[j] = peak.theta[j];
    if (matters && sole >= 0) return -1;
    if (matters) sole = j;
  }
  return sole;
}

// The target at the limits of unknown j, if it is monotonic between them.
bool map_limits(const Peak& peak, Target& target, int j, std::array<Limit, 2>& limits) {
  constexpr int checks = 16;
  const double low = std::max(limits[0].at, peak.settings.lower[j]);
  const double high = std::min(limits[1].at, peak.settings.upper[j]);
  if (!std::isfinite(high - low)) return false;
  std::vector<double> theta = peak.theta, values;
  for (int k = 0; k <= checks; ++k) {
    theta[j] = k == checks ? high : low + (high - low) * k / checks;
    values.push_back(target.at(theta));
    if (std::isnan(values.back())) return false;
  }
  if (values.front() > values.back()) {
    std::reverse(values.begin(), values.end());
    std::swap(limits[0], limits[1]);
  }
  const bool is_open[] = {std::isinf(limits[0].at) && values.front() <= target.scale.lower,
                          std::isinf(limits[1].at) && values.back() >= target.scale.upper};
  limits[0].at = is_open[0] ? -HUGE_VAL : values.front();
  limits[1].at = is_open[1] ? HUGE_VAL : values.back();
  return std::is_sorted(values.begin(), values.end());
}

}  // namespace

double stride(const Target& target, double spread) {
  const double widest = target.scale.unit;
  return spread > 0 ? std::min(spread, widest / 2) : 1e-3 * std::min(widest, 1.0);
}

std::vector<Point> rival_peaks(const Peak& peak, double work) {
  std::vector<Point> rivals;
  const std::size_t size = peak.theta.size();
  Settings settings = peak.settings;
  settings.tries = most_rivals;
  try {
    const Budget budget(work);
    Fitter fitter(*peak.plain, settings);
    const Starts best = fitter.best_scouted({peak.starts, peak.weights, true});
    for (auto start = best.points.begin(); start != best.points.end(); start += size) {
      const Solution& rival = fitter.fit({{start, start + size}, peak.weights, false}, nullptr);
      peak.compare(rival.value + rival.penalty, rival.theta);
      rivals.push_back({0, rival.value + rival.penalty, rival.theta});
    }
  } catch (OutOfWork) {
    // Those found so far will do.
  }
  return rivals;
}

// A function of one unknown takes its interval from that unknown's, so that the two agree exactly.
std::array<Limit, 2> interval(const Peak& peak, const std::vector<Point>& rivals, Target target,
                              double spread, double z, double work, Known& known) {
  if (const int j = target.unknown() < 0 ? sole_unknown(peak, target) : -1; j >= 0) {
    const Settings& box = peak.settings;
    const Target own(nullptr, {j}, {false, box.lower[j], box.upper[j], box.unit[j]});
    auto limits = interval(peak, rivals, own, peak.spreads[j], z, work, known);
    if (map_limits(peak, target, j, limits)) return limits;
  }
  const std::tuple key(target.unknown(), z, work);
  if (const std::lock_guard lock(known.mutex); known.limits.count(key)) return known.limits[key];
  const std::array limits{find_limit(peak, rivals, target, spread, -1, z, work),
                          find_limit(peak, rivals, target, spread, 1, z, work)};
  if (const std::lock_guard lock(known.mutex); target.unknown() >= 0) known.limits[key] = limits;
  return limits;
}

Point visit(const Peak& peak, Target target, double spread, double aim, std::vector<double> start,
            bool thorough, double work) {
  try {
    const Budget budget(std::max(work, 10 * least_leap * peak.cost));
    return Walk(peak, target, stride(target, spread)).visit(aim, start, thorough);
  } catch (OutOfWork) {
    return {std::nan(""), HUGE_VAL, std::move(start)};
  }
}

}  // namespace pyepi
