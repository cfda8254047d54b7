#include "calibration/means.hpp"

#include <optional>

#include "calibration/solver.hpp"

namespace pyepi::calibration {
namespace {

constexpr double rough_tolerance = 1e-4, ranking_tolerance = 1e-2;

class CompartmentMeans final : public MeanModel {
 public:
  CompartmentMeans(int size, std::shared_ptr<const Spec> spec)
      : MeanModel({static_cast<int>(spec->series.size()) * spec->intervals(), size, 0}),
        spec_(std::move(spec)),
        effort_{spec_->tolerance, 1e-4, 100 * least_steps()} {}

  std::unique_ptr<MeanModel> clone() const override {
    return std::make_unique<CompartmentMeans>(shape.size, spec_);
  }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    out.clear(shape);
    if (slopes) out.allocate();
    const int slots = slopes ? static_cast<int>(spec_->layout.slots.size()) : 0;
    bool solved = slots > 0 || take_foreseen(theta, out) || fill(plain_, theta, 0, out);
    for (int first = 0; solved && first < slots; first += 2 * width)
      solved =
          slots - first > width ? fill(wide_, theta, first, out) : fill(narrow_, theta, first, out);
    if (!solved) std::fill_n(out.value.begin(), shape.rows, std::nan(""));
    take_shares(theta, out, slopes);
  }

  // The members of an ensemble lie across the lanes, unless each needs landmarks of its own.
  void begin_search(const std::vector<double>& thetas) override {
    effort_ = {rough_tolerance, 1e-2, least_steps()};
    if (spec_->program.landmarks) return;
    const int count = static_cast<int>(thetas.size()) / shape.size;
    Solver<0> solver(*spec_);
    const Effort ranking{ranking_tolerance, 1, effort_.most_steps};
    foreseen_ = thetas;
    foreseen_means_.assign(std::size_t(count) * shape.rows, std::nan(""));
    for (int first = 0; first < count; first += width) {
      const int members = std::min(width, count - first);
      if (!solver.solve(&thetas[first * shape.size], members, shape.size, 0, ranking)) continue;
      for (int l = 0; l < members; ++l)
        for (int i = 0; i < shape.rows; ++i)
          foreseen_means_[std::size_t(first + l) * shape.rows + i] =
              lane(solver.rows()[i].value(), l);
    }
  }

 private:
  int least_steps() const {
    return 300 + 2 * spec_->intervals() + 10 * static_cast<int>(spec_->layout.segments.size());
  }

  bool take_foreseen(const double* theta, Means& out) {
    const std::size_t at = taken_ * shape.size;
    if (at == foreseen_.size() || !std::equal(theta, theta + shape.size, &foreseen_[at]))
      return false;
    const double* means = &foreseen_means_[taken_++ * shape.rows];
    std::copy_n(means, shape.rows, out.value.begin());
    return !std::isnan(means[shape.rows - 1]);
  }

  template <int T>
  bool fill(std::optional<Solver<T>>& solver, const double* theta, int first, Means& out) {
    if (!solver) solver.emplace(*spec_);
    if (!solver->solve(theta, 1, 0, first, effort_)) return false;
    const auto& rows = solver->rows();
    const auto& slots = spec_->layout.slots;
    for (int i = 0; i < shape.rows; ++i) out.value[i] = lane(rows[i].value(), 0);
    double poison = 0;
    if constexpr (T > 0)
      for (int k = 0; k < T * width && std::size_t(first + k) < slots.size(); ++k) {
        double* column = out.column(slots[first + k].index);
        for (int i = 0; i < shape.rows; ++i) column[i] = rows[i].slope(k);
        poison += 0 * column[shape.rows - 1];
      }
    return poison == 0;
  }

  void take_shares(const double* theta, Means& out, bool slopes) const {
    const int count = spec_->intervals();
    for (int first = 0; first < shape.rows; first += count) {
      const Slot& slot = spec_->series[first / count].share;
      const double share = slot.get(theta);
      if (!slot.free() && share == 1) continue;
      for (int i = first; i < first + count; ++i) {
        for (int j = 0; slopes && j < shape.size; ++j) out.column(j)[i] *= share;
        if (slopes && slot.free()) out.column(slot.index)[i] += out.value[i] * slot.chain(share);
        out.value[i] *= share;
      }
    }
  }

  std::shared_ptr<const Spec> spec_;
  Effort effort_;
  std::optional<Solver<0>> plain_;
  std::optional<Solver<1>> narrow_;
  std::optional<Solver<2>> wide_;
  std::vector<double> foreseen_, foreseen_means_;
  std::size_t taken_ = 0;
};

}  // namespace

std::shared_ptr<MeanModel> compartment_means(int size, Spec spec) {
  return std::make_shared<CompartmentMeans>(size, std::make_shared<Spec>(std::move(spec)));
}

}  // namespace pyepi::calibration
