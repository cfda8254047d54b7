#include "forecasting/regression.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "math/lu.hpp"
#include "math/simd.hpp"
#include "parallel/work.hpp"

namespace pyepi::forecasting {
namespace {

constexpr double degrees_of_freedom = 4;
// The prior scale and skew are worth so many independent examples.
constexpr double scale_examples = 4, skew_examples = 60;
// No error counts for more than so many standard deviations in a scale or a skew.
constexpr double largest_error = 3;

}  // namespace

Regression::Regression(std::vector<Coefficient> prior) : prior_(std::move(prior)) {
  for (const Coefficient& coefficient : prior_) coefficients_.push_back(coefficient.mean);
}

void Regression::add(const double* predictors, const Example& example) {
  predictors_.insert(predictors_.end(), predictors, predictors + prior_.size());
  examples_.push_back(example);
}

double Regression::predict(const double* predictors) const {
  return simd::dot(coefficients_.data(), predictors, static_cast<int>(prior_.size()));
}

void Regression::measure_errors() {
  const double most = largest_error * largest_error * std::max(scale_, 1.0);
  double squares = scale_examples, weights = scale_examples;
  const double* predictors = predictors_.data();
  for (Example& example : examples_) {
    example.error = (example.outcome - predict(predictors)) / std::sqrt(example.variance);
    squares += example.weight * std::min(example.error * example.error, most);
    weights += example.weight;
    predictors += prior_.size();
  }
  scale_ = squares / weights;
}

void Regression::fit(int rounds) {
  const int size = static_cast<int>(prior_.size());
  Lu system;
  measure_errors();
  for (int round = 0; round < rounds; ++round) {
    spend(examples_.size() * size * size);
    double* precision = system.reset(size);
    std::vector<double> pull(size);
    const double* x = predictors_.data();
    for (const Example& example : examples_) {
      const double spread = degrees_of_freedom * scale_ + example.error * example.error;
      const double weight = example.weight * (degrees_of_freedom + 1) / (spread * example.variance);
      for (int i = 0; i < size; ++i) simd::add_scaled(precision + i * size, weight * x[i], x, size);
      simd::add_scaled(pull.data(), weight * example.outcome, x, size);
      x += size;
    }
    for (int i = 0; i < size; ++i) {
      const double firmness = 1 / (prior_[i].spread * prior_[i].spread);
      precision[i * size + i] += firmness;
      pull[i] += firmness * prior_[i].mean;
    }
    if (!system.factor()) return;
    system.solve(pull.data());
    coefficients_ = pull;
    measure_errors();
  }
}

std::vector<double> Regression::log_likelihoods() const {
  std::vector<double> logs;
  const double log_scale = std::log(scale_);
  for (const Example& example : examples_) {
    const double square = example.error * example.error / (degrees_of_freedom * scale_);
    logs.push_back(-example.weight * ((degrees_of_freedom + 1) * std::log1p(square) + log_scale) /
                   2);
  }
  return logs;
}

double Regression::log_posterior() const {
  const std::vector<double> logs = log_likelihoods();
  double twice = 2 * std::accumulate(logs.begin(), logs.end(), 0.0);
  for (std::size_t i = 0; i < prior_.size(); ++i)
    twice -= std::pow((coefficients_[i] - prior_[i].mean) / prior_[i].spread, 2);
  return twice / 2;
}

double Regression::recent_scale(int last, double memory) const {
  const double most = largest_error * largest_error * std::max(scale_, 1.0);
  double squares = 1, weights = 1;
  for (const Example& example : examples_) {
    const double weight = std::exp((example.period - last) / memory);
    squares += weight * std::min(example.error * example.error, most);
    weights += weight;
  }
  return squares / weights;
}

double Regression::skew(double prior) const {
  const double unit = 1 / std::sqrt(scale_);
  double total = skew_examples * prior, sizes = skew_examples;
  for (const Example& example : examples_) {
    const double error = std::clamp(example.error * unit, -largest_error, largest_error);
    total += example.weight * error;
    sizes += example.weight * std::abs(error);
  }
  return total / sizes;
}

}  // namespace pyepi::forecasting
