// A function of the unknowns that can be given an interval.
#pragma once

#include <optional>

#include "convolution/means.hpp"
#include "distributions/scaling.hpp"

namespace pyepi {

// A quantity may keep a workspace, so each thread takes a clone.
class Quantity {
 public:
  explicit Quantity(int size) : size(size) {}
  virtual ~Quantity() = default;
  virtual std::unique_ptr<Quantity> clone() const = 0;
  virtual double operator()(const double* theta) = 0;
  // Adds its gradient to zeros, if it has a better way than by differences.
  virtual bool gradient(const double* /* theta */, double* /* out */) { return false; }

  const int size;  // of theta
};

// A family's quantile, or its mean if `level` is NaN. Null if there is no native formula for it.
// With a `person`, it is of their own distribution.
std::shared_ptr<Quantity> family_summary(int size, std::shared_ptr<const Family> family,
                                         std::vector<Slot> slots, double level,
                                         std::optional<Person> person);
std::shared_ptr<Quantity> sum_of(const MeanModel& means);

// What a profile follows: a quantity, or its log, or else the unknown theta[indices[0]].
class Target {
 public:
  // A search stops at `lower` and `upper`, and `unit` is a large step. All are on its own scale.
  struct Scale {
    bool logged;
    double lower, upper, unit;
  };

  Target(const Quantity* quantity, std::vector<int> indices, Scale scale)
      : indices(std::move(indices)),
        scale(scale),
        quantity_(quantity ? quantity->clone() : nullptr) {}
  Target(const Target& other) : Target(other.quantity_.get(), other.indices, other.scale) {}

  // Negative unless it is an unknown itself.
  int unknown() const { return quantity_ ? -1 : indices[0]; }
  double at(const std::vector<double>& theta);
  // `units` are those of the unknowns.
  void slope(std::vector<double> theta, const std::vector<double>& units, std::vector<double>& out);

  const std::vector<int> indices;  // of the unknowns that it reads
  const Scale scale;

 private:
  std::unique_ptr<Quantity> quantity_;
};

}  // namespace pyepi
