#include "math/integrals.hpp"

#include <cmath>

namespace pyepi {
namespace {

constexpr int most_splits = 200;  // of one integral
constexpr std::size_t batch = 128;

class Integrator {
 public:
  Integrator(const Integrand& integrand, int functions, int owners, Precision precision)
      : totals(std::size_t(functions) * owners),
        integrand_(integrand),
        functions_(functions),
        precision_(precision),
        sizes_(owners),
        splits_(owners),
        rule_(gauss(precision.gauss_nodes)) {
    // Lobatto's rule has a node at the centre, where two even rules would both average a step out.
    const Rule& check = lobatto(precision.gauss_nodes + 1);
    rule_.nodes.insert(rule_.nodes.end(), check.nodes.begin(), check.nodes.end());
    rule_.weights.insert(rule_.weights.end(), check.weights.begin(), check.weights.end());
  }

  // Adds the stretches that are accurate to the totals, and returns the halves of the others.
  std::vector<Stretch> settle(const std::vector<Stretch>& pending) {
    sample(pending);
    for (const Stretch& stretch : pending) sizes_[stretch.owner] = std::abs(totals[stretch.owner]);
    for (std::size_t p = 0; p < pending.size(); ++p)
      sizes_[pending[p].owner] += std::abs(sum(0, p));
    std::vector<Stretch> halves;
    for (std::size_t p = 0; p < pending.size(); ++p) {
      const auto& [piece, owner] = pending[p];
      const double value = sum(0, p), length = piece.end - piece.start;
      const double allowed = precision_.relative * sizes_[owner] + precision_.noise * length +
                             precision_.jitter * std::abs(value) / length;
      if (std::abs(value - sum(0, p, true)) > allowed && splits_[owner]++ < most_splits) {
        halves.insert(halves.end(), {{piece.left(), owner}, {piece.right(), owner}});
        continue;
      }
      for (int j = 0; j < functions_; ++j) totals[j * sizes_.size() + owner] += sum(j, p);
    }
    return halves;
  }

  std::vector<double> totals;

 private:
  void sample(const std::vector<Stretch>& pending) {
    const std::size_t count = pending.size() * rule_.size();
    nodes_.x.resize(count);
    nodes_.owner.resize(count);
    weights_.resize(count);
    std::size_t at = 0;
    for (const auto& [piece, owner] : pending)
      for (int k = 0; k < rule_.size(); ++k, ++at) {
        nodes_.x[at] = piece.node(rule_.nodes[k]);
        nodes_.owner[at] = owner;
        weights_[at] = piece.weight(rule_.nodes[k], rule_.weights[k]);
      }
    table_.resize(functions_ * count);
    integrand_(nodes_, table_.data());
  }

  double sum(int function, std::size_t stretch, bool by_lobatto = false) const {
    const int all_nodes = rule_.size(), from = by_lobatto ? precision_.gauss_nodes : 0;
    const int to = by_lobatto ? all_nodes : precision_.gauss_nodes;
    const double* weights = &weights_[stretch * all_nodes];
    const double* values = &table_[function * weights_.size() + stretch * all_nodes];
    double total = 0;
    for (int k = from; k < to; ++k) total += weights[k] * values[k];
    return total;
  }

  const Integrand& integrand_;
  int functions_;
  Precision precision_;
  std::vector<double> sizes_, weights_, table_;
  std::vector<int> splits_;
  Rule rule_;
  Nodes nodes_;
};

}  // namespace

std::vector<double> integrate_all(const Integrand& integrand, int functions,
                                  const std::vector<Stretch>& stretches, int owners,
                                  Precision precision) {
  Integrator integrator(integrand, functions, owners, precision);
  std::vector<Stretch> pending;
  for (std::size_t i = 0; i < stretches.size(); ++i) {
    pending.push_back(stretches[i]);
    const bool more = i + 1 < stretches.size();
    if (more && (pending.size() < batch || stretches[i + 1].owner == stretches[i].owner)) continue;
    while (!pending.empty()) pending = integrator.settle(pending);
  }
  return std::move(integrator.totals);
}

}  // namespace pyepi
