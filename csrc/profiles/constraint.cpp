#include "profiles/constraint.hpp"

namespace pyepi {
namespace {

// The pull of the likelihood across the constraint leaves a gain of its square over this, which a
// search's tolerance must be too loose to chase.
constexpr double stiffness = 1e9;

// Its unknowns are those that the target reads.
class Constraint final : public Objective {
 public:
  Constraint(Target& target, double aim, double spread, const Settings& settings)
      : Objective(static_cast<int>(target.indices.size())),
        target_(target),
        settings_(settings),
        aim_(aim),
        spread_(spread) {
    for (std::size_t j = 0; j < settings.lower.size(); ++j)
      theta_.push_back(std::clamp(0.0, settings.lower[j], settings.upper[j]));
  }

  std::unique_ptr<Objective> clone() const override { return std::make_unique<Constraint>(*this); }

  void evaluate(double* part, Local& out, bool slopes, Settle settle) override {
    const std::vector<int>& indices = target_.indices;
    for (int a = 0; a < size; ++a) theta_[indices[a]] = part[a];
    double miss = target_.at(theta_) - aim_;
    if (settle != Settle::nothing) project(miss);
    for (int a = 0; a < size; ++a) part[a] = theta_[indices[a]];
    const double weight = stiffness / (spread_ * spread_);
    out.value = std::isfinite(miss) ? weight * miss * miss / 2 : HUGE_VAL;
    if (!slopes) return;
    target_.slope(theta_, settings_.unit, slope_);
    out.gradient.resize(size);
    out.information.reset(size);
    for (int a = 0; a < size; ++a) {
      const double slope = slope_[indices[a]];
      if (!std::isfinite(slope)) out.value = HUGE_VAL;
      out.gradient[a] = weight * miss * slope;
      for (int b = 0; b <= a; ++b) out.information.row(a)[b] = weight * slope * slope_[indices[b]];
    }
  }

 private:
  // Secant steps along the gradient, which is taken afresh only when they falter.
  void project(double& miss) {
    double rate = 0;
    for (int round = 0; round < 20; ++round) {
      if (!(std::abs(miss) > 1e-10 * spread_ && std::isfinite(miss))) return;
      if (!(rate > 0)) rate = choose_direction(miss);
      if (!(rate > 0 && rate < HUGE_VAL)) return;
      double length = -miss / rate, longest = 1;
      for (const int j : target_.indices)
        longest = std::max(longest, std::abs(length * direction_[j] / settings_.unit[j]));
      length /= longest;
      for (const int j : target_.indices)
        theta_[j] =
            std::clamp(theta_[j] + length * direction_[j], settings_.lower[j], settings_.upper[j]);
      const double before = miss;
      miss = target_.at(theta_) - aim_;
      rate = std::abs(miss) < 0.5 * std::abs(before) ? (miss - before) / length : 0;
    }
  }

  // Gives the rate at which the target changes along it.
  double choose_direction(double miss) {
    target_.slope(theta_, settings_.unit, slope_);
    direction_.assign(theta_.size(), 0.0);
    double rate = 0;
    for (const int j : target_.indices) {
      const bool has_room =
          miss * slope_[j] > 0 ? theta_[j] > settings_.lower[j] : theta_[j] < settings_.upper[j];
      if (has_room) direction_[j] = slope_[j] * std::pow(std::min(settings_.unit[j], 1e100), 2);
      rate += slope_[j] * direction_[j];
    }
    return rate;
  }

  Target& target_;
  const Settings& settings_;
  double aim_, spread_;
  std::vector<double> theta_, slope_, direction_;
};

}  // namespace

std::shared_ptr<Objective> constrained(const Objective& objective, Target& target, double aim,
                                       double spread, const Settings& settings) {
  return joint(objective, Constraint(target, aim, spread, settings), target.indices);
}

}  // namespace pyepi
