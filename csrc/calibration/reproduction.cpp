#include "calibration/reproduction.hpp"

#include <numeric>

#include "calibration/dual.hpp"
#include "math/lu.hpp"
#include "parallel/work.hpp"

namespace pyepi::calibration {
namespace {

// By Gelfand's formula: the n-th root of the norm of the n-th power, which is found by squaring.
double spectral_radius(std::vector<double> matrix, int size) {
  if (size == 1) return std::abs(matrix[0]);
  std::vector<double> squared(matrix.size());
  double log_radius = 0;
  for (double share = 1; share > 1e-15; share /= 2) {
    double norm = 0;
    for (const double entry : matrix) norm += std::abs(entry);
    if (!(norm > 0 && norm < infinity)) return norm;
    log_radius += share * std::log(norm);
    for (double& entry : matrix) entry /= norm;
    std::fill(squared.begin(), squared.end(), 0.0);
    for (int i = 0; i < size; ++i)
      for (int k = 0; k < size; ++k)
        add_scaled(&squared[i * size], matrix[i * size + k], &matrix[k * size], size);
    matrix.swap(squared);
    spend(20 + std::uint64_t(size) * size * size / 4);
  }
  return std::exp(log_radius);
}

struct Setting {
  ode::Program rates;
  Layout layout;
  std::vector<int> infected;
  std::vector<Route> routes;
};

class Reproduction final : public Quantity {
 public:
  Reproduction(int size, std::shared_ptr<const Setting> setting)
      : Quantity(size),
        setting_(std::move(setting)),
        count_(static_cast<int>(setting_->infected.size())),
        machine_(setting_->rates),
        flows_(setting_->routes.size()) {
    for (const Route& route : setting_->routes)
      if (route.infects && route.target >= 0 &&
          !std::count(entries_.begin(), entries_.end(), route.target))
        entries_.push_back(route.target);
  }

  std::unique_ptr<Quantity> clone() const override {
    return std::make_unique<Reproduction>(size, setting_);
  }

  // Only the compartments that infection enters need rows and columns of their own.
  double operator()(const double* theta) override {
    linearise(theta);
    if (!transitions_.factor()) return infinity;
    const int entries = static_cast<int>(entries_.size());
    std::vector<double> generation(std::size_t(entries) * entries), stay(count_);
    for (int b = 0; b < entries; ++b) {
      for (int j = 0; j < count_; ++j) stay[j] = j == entries_[b];
      transitions_.solve(stay.data());
      for (int a = 0; a < entries; ++a)
        generation[a * entries + b] = dot(&infections_[entries_[a] * count_], stay.data(), count_);
    }
    return spectral_radius(std::move(generation), entries);
  }

 private:
  // The infected are not quite zero, so that a rate with a kink there has the slope beyond it.
  void linearise(const double* theta) {
    const auto& [rates, layout, infected, routes] = *setting_;
    spend(100 + (count_ / width + 1) * rates.code.size() +
          std::uint64_t(count_) * count_ * count_ / 4);
    layout.read(theta, 0, inputs_);
    const double few = 1e-30 * std::accumulate(&inputs_[0], &inputs_[0] + rates.states, 0.0);
    for (const int state : infected) inputs_[state] = few;
    infections_.assign(std::size_t(count_) * count_, 0.0);
    double* transitions = transitions_.reset(count_);
    for (int first = 0; first < count_; first += width) {
      const int lanes = std::min(width, count_ - first);
      for (std::size_t j = 0; j < inputs_.size(); ++j) machine_.inputs()[j] = {{splat(inputs_[j])}};
      for (int k = 0; k < lanes; ++k) machine_.inputs()[infected[first + k]].set_slope(k, 1);
      machine_.set_up();
      machine_.run(layout.start, flows_.data());
      for (std::size_t f = 0; f < routes.size(); ++f)
        for (int k = 0; k < lanes; ++k) {
          const auto [source, target, infects] = routes[f];
          const double slope = flows_[f].slope(k);
          if (source >= 0) transitions[source * count_ + first + k] += slope;
          if (target >= 0 && infects) infections_[target * count_ + first + k] += slope;
          if (target >= 0 && !infects) transitions[target * count_ + first + k] -= slope;
        }
    }
  }

  std::shared_ptr<const Setting> setting_;
  int count_;
  DualMachine<1> machine_;
  std::vector<Dual<1>> flows_;
  std::vector<int> entries_;
  std::vector<double> inputs_, infections_;
  Lu transitions_;
};

}  // namespace

std::shared_ptr<Quantity> reproduction_number(int size, ode::Program rates, Layout layout,
                                              std::vector<int> infected,
                                              std::vector<Route> routes) {
  return std::make_shared<Reproduction>(
      size, std::make_shared<Setting>(Setting{std::move(rates), std::move(layout),
                                              std::move(infected), std::move(routes)}));
}

}  // namespace pyepi::calibration
