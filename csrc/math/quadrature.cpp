#include "math/quadrature.hpp"

#include <array>
#include <atomic>
#include <cmath>

namespace pyepi {
namespace {

constexpr double pi = 3.141592653589793;

struct Legendre {
  double value, slope;
};

Legendre legendre(int degree, double x) {
  double older = 1, value = x;
  for (int n = 2; n <= degree; ++n) {
    const double next = ((2 * n - 1) * x * value - (n - 1) * older) / n;
    older = value;
    value = next;
  }
  return {value, degree * (x * value - older) / (x * x - 1)};
}

Rule make_gauss(int n) {
  Rule rule;
  for (int i = 0; i < n; ++i) {
    double x = -std::cos(pi * (i + 0.75) / (n + 0.5));
    for (int step = 0; step < 8; ++step) x -= legendre(n, x).value / legendre(n, x).slope;
    const double slope = legendre(n, x).slope;
    rule.nodes.push_back((x + 1) / 2);
    rule.weights.push_back(1 / ((1 - x * x) * slope * slope));
  }
  return rule;
}

Rule make_lobatto(int count) {
  const int n = count - 1;
  Rule rule{std::vector<double>(count), std::vector<double>(count, 1.0 / (n * count))};
  rule.nodes[n] = 1;
  for (int i = 1; i < n; ++i) {
    double x = -std::cos(pi * (i + 0.25) / (n + 0.5));
    for (int step = 0; step < 8; ++step) {
      const auto [value, slope] = legendre(n, x);
      x -= slope * (1 - x * x) / (2 * x * slope - n * count * value);
    }
    rule.nodes[i] = (x + 1) / 2;
    rule.weights[i] /= std::pow(legendre(n, x).value, 2);
  }
  return rule;
}

// Without a lock, which a fork could leave held: a thread that loses the race drops its copy.
template <Rule (*make)(int)>
const Rule& kept(int count) {
  static std::array<std::atomic<const Rule*>, most_nodes + 1> table{};
  const Rule* rule = table.at(count).load(std::memory_order_acquire);
  if (rule) return *rule;
  const Rule* made = new Rule(make(count));
  if (table[count].compare_exchange_strong(rule, made)) return *made;
  delete made;
  return *rule;
}

}  // namespace

const Rule& gauss(int count) { return kept<make_gauss>(count); }
const Rule& lobatto(int count) { return kept<make_lobatto>(count); }

void interpolate(const Rule& rule, double x, double* values) {
  // Barycentric form; at Gauss nodes its weights are +-sqrt(x (1 - x) w).
  double total = 0;
  for (int k = 0; k < rule.size(); ++k) {
    const double node = rule.nodes[k], gap = x == node ? 1e-100 : x - node;
    values[k] = (k % 2 ? -1 : 1) * std::sqrt(node * (1 - node) * rule.weights[k]) / gap;
    total += values[k];
  }
  for (int k = 0; k < rule.size(); ++k) values[k] /= total * rule.weights[k];
}

}  // namespace pyepi
