#include "fitting/measurements.hpp"

#include "fitting/pull_back.hpp"
#include "math/simd.hpp"
#include "math/special.hpp"

namespace pyepi {
namespace {

constexpr double least_freedom = 4, typical_variance = 0.1;

// The log of the normal's lower tail at z, and the density over that tail.
std::pair<double, double> lower_tail(double z) {
  if (z < -30) return {-z * z / 2 - std::log(-z) - half_log_two_pi, -z - 1 / z};
  const double tail = std::erfc(-z / std::sqrt(2.0)) / 2;
  return {std::log(tail), std::exp(-z * z / 2 - half_log_two_pi) / tail};
}

class LogNormal final : public Objective {
 public:
  LogNormal(const MeanModel& model, CountOptions options)
      : Objective(model.shape.size), model_(model.clone()), options_(std::move(options)) {}
  LogNormal(const LogNormal& other) : LogNormal(*other.model_, other.options_) {
    samples_ = other.samples_, anchor_ = other.anchor_,
    anchored_variance_ = other.anchored_variance_;
  }

  std::unique_ptr<Objective> clone() const override { return std::make_unique<LogNormal>(*this); }

  void evaluate(double* theta, Local& out, bool slopes, Settle) override {
    model_->evaluate(theta, means_, slopes);
    const double variance = theta[options_.dispersion], spread = std::sqrt(variance);
    score_.assign(means_.stride(), 0.0), weight_.assign(means_.stride(), 0.0);
    double value = 0, by_variance = 0;
    for (const auto& [row, log_value, is_bound] : samples_) {
      const double mean = std::max(means_.value[row], 1e-150);
      const double z = (log_value - std::log(mean)) / spread;
      const auto [log_tail, hazard] = is_bound ? lower_tail(z) : std::pair{0.0, 0.0};
      const double by_z = is_bound ? -hazard : z;
      value += is_bound ? -log_tail : z * z / 2 + std::log(spread);
      score_[row] = -by_z / (spread * mean);
      weight_[row] = (is_bound ? hazard * (z + hazard) : 1) / (variance * mean * mean);
      by_variance += (!is_bound - by_z * z) / (2 * variance);
    }
    out.value = std::isfinite(value) ? value : HUGE_VAL;
    if (!slopes || out.value == HUGE_VAL) return;
    pull_back(means_, score_.data(), weight_.data(), workspace_, out);
    const int d = options_.dispersion;
    out.gradient[d] = by_variance;
    out.information.at(d, d) = samples_.size() / (2 * variance * variance);
  }

  double constant() const override {
    double sum = options_.constant;
    for (const Sample& sample : samples_) sum += !sample.is_bound * (sample.log + half_log_two_pi);
    return sum;
  }
  Accuracy refine(const double* theta) override { return model_->refine(theta); }

  void balance(double* theta) override {
    model_->evaluate(theta, means_, false);
    double shift = 0;
    for (const Sample& sample : samples_)
      shift +=
          (sample.log - std::log(std::max(means_.value[sample.row], 1e-150))) / samples_.size();
    for (int j = 0; j < options_.amplitudes; ++j)
      theta[j] = options_.linear && j < means_.shape.banded ? theta[j] * std::exp(shift)
                                                            : theta[j] + shift;
  }

  // A step of EM, with allowance for the parameters that were fitted. A curve can pass through a
  // few samples, so a typical variance makes up any degrees of freedom that they lack.
  Overdispersion overdispersion(const double* theta, double parameters) override {
    model_->evaluate(theta, means_, false);
    const double variance = theta[options_.dispersion], rows = samples_.size();
    double squares = 0;
    for (const auto& [row, log_value, is_bound] : samples_) {
      const double z =
          (log_value - std::log(std::max(means_.value[row], 1e-150))) / std::sqrt(variance);
      squares += variance * (is_bound ? 1 - z * lower_tail(z).second : z * z);
    }
    const double freedom = std::max(rows - parameters, 0.0);
    const double lacking = std::max(least_freedom - freedom, 0.0);
    return {(squares + lacking * typical_variance) / (freedom + lacking), rows, rows, 1e4 * rows};
  }

  int data_size() const override { return model_->shape.rows; }
  // A negative value is minus a bound.
  void load(const double* data) override {
    double least = HUGE_VAL;
    for (int i = 0; i < data_size(); ++i) least = data[i] > 0 ? std::min(least, data[i]) : least;
    samples_.clear();
    for (int i = 0; i < data_size(); ++i) {
      const bool has_bound = !options_.at_most.empty() && options_.at_most[i] > 0;
      if (data[i] > 0 || data[i] < 0)
        samples_.push_back({i, std::log(std::abs(data[i])), data[i] < 0});
      else if (has_bound || (data[i] == 0 && least < HUGE_VAL))
        samples_.push_back({i, std::log(has_bound ? options_.at_most[i] : least), true});
    }
  }

  void anchor(const double* theta) override {
    auto means = std::make_shared<Means>();
    model_->evaluate(theta, *means, true);
    anchor_ = means, anchored_variance_ = theta[options_.dispersion];
  }

  void draw(Random& random, double* data) const override {
    std::fill_n(data, data_size(), std::nan(""));
    for (const auto& [row, log_value, is_bound] : samples_) {
      data[row] = anchor_->value[row] * std::exp(std::sqrt(anchored_variance_) * random.normal());
      if (is_bound && data[row] < std::exp(log_value)) data[row] = -std::exp(log_value);
    }
  }

  bool perturb(Random& random, double* data, double* force) override {
    if (original_.empty()) original_ = samples_;
    const Means& means = *anchor_;
    const double spread = std::sqrt(anchored_variance_);
    std::fill_n(data, data_size(), std::nan(""));
    for (const auto& [row, log_value, is_bound] : original_) {
      const double noise = random.normal(), mean = std::max(means.value[row], 1e-150);
      const double z = (log_value - std::log(mean)) / spread, hazard = lower_tail(z).second;
      data[row] = (is_bound ? -1 : 1) * std::exp(log_value + spread * noise);
      const double pull =
          noise * (is_bound ? std::sqrt(hazard * (z + hazard)) : 1) / (spread * mean);
      if (means.shape.banded)
        simd::add_scaled(force + means.first[row], pull, means.run(row),
                         means.last[row] - means.first[row]);
      for (int j = means.shape.banded; j < size; ++j) force[j] += pull * means.column(j)[row];
    }
    return true;
  }

 private:
  struct Sample {
    int row;
    double log;
    bool is_bound;
  };

  std::unique_ptr<MeanModel> model_;
  CountOptions options_;
  std::vector<Sample> samples_, original_;
  std::vector<double> score_, weight_, workspace_;
  Means means_;
  std::shared_ptr<const Means> anchor_;
  double anchored_variance_ = 0;
};

}  // namespace

std::shared_ptr<Objective> lognormal_likelihood(const MeanModel& model, const double* values,
                                                CountOptions options) {
  auto likelihood = std::make_shared<LogNormal>(model, std::move(options));
  likelihood->load(values);
  return likelihood;
}

}  // namespace pyepi
