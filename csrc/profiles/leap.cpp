#include "profiles/leap.hpp"

#include "fitting/scoring.hpp"
#include "math/simd.hpp"

namespace pyepi {
namespace {

constexpr int most_steps = 16;
// The last step's squared length, in standard errors. The end is then right to about this share.
constexpr double tolerance = 1e-4;

class Leap {
 public:
  Leap(const Peak& peak, Target& target, int sign, double z)
      : peak_(peak),
        settings_(peak.settings),
        target_(target),
        objective_(peak.refined->clone()),
        size_(objective_->size),
        sign_(sign),
        constant_(peak.value - peak.local.value - penalty(peak.theta)),
        contour_(peak.value + z * z / 2),
        theta_(peak.theta),
        local_(peak.local) {}

  std::optional<Point> run() {
    for (int count = 0; count < most_steps; ++count) {
      const double value = local_.value + constant_ + penalty(theta_);
      if (!std::isfinite(value)) break;
      peak_.compare(value, theta_);
      if (!choose_step(value)) break;
      if (count == 0) compare_summit(value);
      if (!(longest_ < 2)) break;
      if (length_ < tolerance && longest_ < 0.05) {
        const Accuracy accuracy = objective_->refine(theta_.data());
        if (accuracy == Accuracy::inaccurate) break;
        if (accuracy == Accuracy::accurate)
          return Point{target_.at(theta_) + dot(slope_, step_), contour_, theta_};
      }
      for (int j = 0; j < size_; ++j)
        theta_[j] = std::clamp(theta_[j] + step_[j], settings_.lower[j], settings_.upper[j]);
      objective_->evaluate(theta_.data(), local_, true, settle());
    }
    return {};
  }

 private:
  double dot(const std::vector<double>& a, const std::vector<double>& b) const {
    return simd::dot(a.data(), b.data(), size_);
  }
  double penalty(const std::vector<double>& theta) const {
    return settings_.penalty.value(theta.data(), peak_.weights.data());
  }
  Settle settle() const {
    const auto& read = target_.indices;
    const bool reads_level = std::count(read.begin(), read.end(), objective_->level());
    return reads_level ? Settle::nothing : settles(*objective_, settings_);
  }

  // Where a search stopped short, the likelihood still rises. A leap would pass that by.
  void compare_summit(double value) const {
    std::vector<double> summit(size_);
    for (int j = 0; j < size_; ++j)
      summit[j] = std::clamp(theta_[j] - descent_[j], settings_.lower[j], settings_.upper[j]);
    peak_.compare(value - dot(descent_, local_.gradient) / 2, summit);
  }

  // An unknown at a bound is held there if the step would take it beyond.
  bool choose_step(double value) {
    settings_.penalty.add(theta_.data(), peak_.weights.data(), local_.gradient.data(),
                          local_.information);
    target_.slope(theta_, settings_.unit, slope_);
    held_.resize(size_);
    for (int j = 0; j < size_; ++j) held_[j] = settings_.held(j);
    for (bool again = true; again;) {
      if (!solve(value)) return false;
      again = false;
      for (int j = 0; j < size_; ++j)
        if (step_[j] != 0 && theta_[j] == (step_[j] < 0 ? settings_.lower : settings_.upper)[j])
          again = true, held_[j] = true;
    }
    return true;
  }

  bool solve(double value) {
    if (factor_with_ridge(local_.information, held_, settings_.unit, 0, factor_) > 0) return false;
    descent_ = local_.gradient, along_ = slope_;
    for (int j = 0; j < size_; ++j)
      if (held_[j]) descent_[j] = along_[j] = 0;
    factor_.solve(descent_.data());
    factor_.solve(along_.data());
    const double gain = dot(descent_, local_.gradient), variance = dot(along_, slope_);
    const double room = 2 * (contour_ - value) + gain;
    if (!(variance > 0 && variance < HUGE_VAL)) return false;
    const double pull = sign_ * std::sqrt(std::max(room, 0.0) / variance);
    step_.resize(size_);
    longest_ = 0;
    for (int j = 0; j < size_; ++j) {
      step_[j] = pull * along_[j] - descent_[j];
      longest_ = std::max(longest_, std::abs(step_[j]) / settings_.unit[j]);
    }
    length_ = room > 0 ? pull * dot(step_, slope_) - dot(step_, local_.gradient) : HUGE_VAL;
    return std::isfinite(dot(step_, step_));
  }

  const Peak& peak_;
  const Settings& settings_;
  Target& target_;
  const std::unique_ptr<Objective> objective_;
  const int size_, sign_;
  const double constant_, contour_;
  std::vector<double> theta_, slope_, step_, descent_, along_;
  std::vector<char> held_;
  Local local_;
  Banded factor_;
  double length_ = 0, longest_ = 0;  // of the step: squared in standard errors, and in units
};

}  // namespace

std::optional<Point> leap(const Peak& peak, Target& target, int sign, double z) {
  return Leap(peak, target, sign, z).run();
}

}  // namespace pyepi
