// Expected counts as a function of the unknowns, theta.
//
// Theta starts with the coefficients of spline and step curves. Each count depends on a short run
// of those, which keeps the Jacobian banded. The other unknowns follow, with dense columns.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <memory>
#include <stdexcept>
#include <vector>

namespace pyepi {

// Where a model parameter comes from: theta[index], its exponential, or a known value.
struct Slot {
  int index;  // negative if known
  double known;
  bool logged;

  bool operator==(const Slot& other) const {
    return index == other.index && known == other.known && logged == other.logged;
  }
  bool free() const { return index >= 0; }
  double get(const double* theta) const {
    return !free() ? known : logged ? std::exp(theta[index]) : theta[index];
  }
  // d value / d theta[index]
  double chain(double value) const { return logged ? value : 1; }
};

inline bool any_free(const std::vector<Slot>& slots) {
  return std::any_of(slots.begin(), slots.end(), [](const Slot& slot) { return slot.free(); });
}

// Reads the slots into `values`, and says whether any changed.
inline bool read_slots(const std::vector<Slot>& slots, const double* theta,
                       std::vector<double>& values) {
  bool changed = values.size() != slots.size();
  values.resize(slots.size());
  for (std::size_t j = 0; j < slots.size(); ++j) {
    const double value = slots[j].get(theta);
    changed |= value != values[j];
    values[j] = value;
  }
  return changed;
}

struct Shape {
  int rows, size, banded;  // counts, unknowns, and how many of the unknowns are coefficients
};

struct Means {
  Shape shape{};
  std::vector<double> value;     // padded with zeros to whole vectors, as each column is
  std::vector<int> first, last;  // the coefficients that each row depends on
  int reach = 0;                 // the longest such run
  std::vector<double> band, columns;

  std::size_t stride() const { return value.size(); }
  double* column(int index) { return &columns[(index - shape.banded) * stride()]; }
  const double* column(int index) const { return &columns[(index - shape.banded) * stride()]; }
  // The derivatives of a row by coefficients first[row] onward.
  double* run(int row) { return band.data() + std::size_t(row) * reach; }
  const double* run(int row) const { return band.data() + std::size_t(row) * reach; }

  void scale_row(int row, double factor, bool slopes) {
    value[row] *= factor;
    if (!slopes) return;
    for (int j = 0; j < reach; ++j) run(row)[j] *= factor;
    for (int j = shape.banded; j < shape.size; ++j) column(j)[row] *= factor;
  }

  // Filling takes three steps: clear, then `touch` each row's coefficients, then `allocate`.
  void clear(Shape wanted) {
    shape = wanted;
    value.assign((shape.rows + 3) / 4 * 4, 0.0);
    first.assign(shape.banded ? shape.rows : 0, 0);
    last.assign(first.size(), 0);
  }
  void touch(int row, int from, int to) {
    first[row] = first[row] == last[row] ? from : std::min(first[row], from);
    last[row] = std::max(last[row], to);
  }
  void allocate() {
    reach = 0;
    for (std::size_t i = 0; i < first.size(); ++i) reach = std::max(reach, last[i] - first[i]);
    band.assign(first.size() * reach, 0.0);
    columns.assign((shape.size - shape.banded) * stride(), 0.0);
  }
};

struct Curve;

// The outcome of checking a numerical rule, from best to worst.
enum class Accuracy { accurate, refined, inaccurate };

// A model keeps its own workspace, so each thread takes a clone.
class MeanModel {
 public:
  explicit MeanModel(Shape shape) : shape(shape) {}
  virtual ~MeanModel() = default;
  virtual std::unique_ptr<MeanModel> clone() const = 0;
  virtual void evaluate(const double* theta, Means& out, bool slopes) = 0;
  // Checks the model's quadrature at theta, and improves it for later evaluations if need be.
  virtual Accuracy refine(const double*) { return Accuracy::accurate; }
  // Says that rough means will do from now on, and that the first wanted are those at each of
  // `thetas` in turn.
  virtual void begin_search(const std::vector<double>& /* thetas */) {}
  // This model with `curve` in place of its only spline. The dense unknowns move up by `shift`, to
  // make room for the curve's further coefficients and its breaks.
  virtual std::shared_ptr<MeanModel> broken(const std::shared_ptr<const Curve>& /* curve */,
                                            int /* shift */) const {
    throw std::invalid_argument("this model cannot take breaks");
  }

  const Shape shape;
};

// Means that are made from those of another model.
class Wrapper : public MeanModel {
 public:
  Wrapper(const MeanModel& model, int rows)
      : Wrapper(model, {rows, model.shape.size, model.shape.banded}) {}
  Wrapper(const MeanModel& model, Shape shape) : MeanModel(shape), model_(model.clone()) {}

  Accuracy refine(const double* theta) override { return model_->refine(theta); }
  void begin_search(const std::vector<double>& thetas) override { model_->begin_search(thetas); }

 protected:
  std::unique_ptr<MeanModel> model_;
};

}  // namespace pyepi
