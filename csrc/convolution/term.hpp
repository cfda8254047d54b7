// One infection curve convolved with one kernel, with its Jacobian and its error control.
#pragma once

#include <map>
#include <mutex>

#include "convolution/curve.hpp"
#include "convolution/panels.hpp"

namespace pyepi {

// The part of a curve's infections that a term takes: the logistic function of sign * theta[index],
// or all of them if the index is negative.
struct Portion {
  int index = -1;
  double sign = 1;
};

struct TermSpec {
  std::shared_ptr<const Curve> curve;
  std::shared_ptr<const Kernel> kernel;
  std::vector<Slot> slots;  // the kernel's
  std::shared_ptr<const Geometry> geometry;
  int first_row;
  Output output;
  double tolerance, cut;
  Portion portion;
  std::shared_ptr<const Geometry> whole = {};  // the one that `geometry` is part of, if any
};

// Where two values of a term count as the same: within the tolerance of the model's own total for
// the row, plus `floor`.
struct ErrorScale {
  const double* total;
  double floor;
};

// A curve's nodes for each order of Gauss rule. Terms with one curve and one geometry share them.
using Samples = std::map<int, CurveNodes>;

class Term {
 public:
  explicit Term(TermSpec spec);

  bool same_samples(const Term& other) const;
  // Takes up the other's weights if the two kernels are one. False if they are not.
  bool share_kernel(const Term& other);

  void prepare(Samples& samples, const double* theta, bool slopes);
  // These two follow `prepare`.
  void touch(const Samples& samples, Means& out) const;
  void add(const Samples& samples, Means& out, bool slopes);

  // Follows `add` at the same theta.
  Accuracy refine(Samples& samples, const double* theta, ErrorScale error_scale);

 private:
  // The term at one order of Gauss rule, either on fixed panels or adapted to the kernel.
  struct Stage {
    int level, order;
    bool adapted;
    std::shared_ptr<const Weights> known;
    std::shared_ptr<const PanelRule> rule;
    Weights own;
    std::vector<double> params, adapted_at;
    bool sloped;

    const Weights& weights() const { return known ? *known : own; }
  };
  // What copies of the term, and terms with its kernel, share at each level: a known kernel's
  // weights, or the fixed rule of an unknown one that has no kinks.
  struct Known {
    std::mutex lock;
    std::map<int, std::shared_ptr<const Weights>> weights;
    std::map<int, std::shared_ptr<const PanelRule>> rules;
  };

  Stage& stage(int level, bool adapted);
  std::shared_ptr<const Weights> known_weights(int level, int order);
  const CurveNodes& sample(Samples& samples, int order, const double* theta) const;
  void update(Stage& stage, const double* theta, bool slopes, bool readapt);
  Geometry::Segment live(const Stage& stage, Geometry::Segment segment) const;
  void add_values(const Stage& stage, const CurveNodes& nodes, double* out) const;
  void add_coefficient_slopes(const Stage& stage, const CurveNodes& nodes, Means& out) const;
  void values_at(Samples& samples, int level, bool adapted, const double* theta,
                 std::vector<double>& out);
  bool agree(ErrorScale error_scale) const;

  TermSpec spec_;
  bool free_;
  std::shared_ptr<Known> known_;
  std::map<int, Stage> stages_;
  int level_;
  bool adapted_ = false;
  double portion_ = 1;
  std::vector<double> own_, fine_;
};

}  // namespace pyepi
