#include "convolution/exposure.hpp"

#include "convolution/models.hpp"

namespace pyepi {
namespace {

// The means are linear in the window's place on the scale of the window itself, so a difference
// over this share of it is accurate, and far above the error of the quadrature.
constexpr double nudge = 1e-3;

class Exposure final : public MeanModel {
 public:
  Exposure(Shape shape, std::vector<TermSpec> terms, ExposureWindow window)
      : MeanModel(shape), terms_(std::move(terms)), window_(std::move(window)) {}

  std::unique_ptr<MeanModel> clone() const override { return std::make_unique<Exposure>(*this); }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    const double start = window_.start.get(theta), length = window_.length.get(theta);
    const double step = nudge * length;
    convolve(start, length, theta, out, slopes);
    const auto difference = [&](const Slot& slot, double value, double later, double longer) {
      if (!slopes || !slot.free()) return;
      for (const double sign : {-1.0, 1.0}) {
        convolve(start + sign * later, length + sign * longer, theta, moved_, false);
        for (int i = 0; i < shape.rows; ++i)
          out.column(slot.index)[i] += sign * moved_.value[i] * slot.chain(value) / (2 * step);
      }
    };
    difference(window_.start, start, step, 0);
    difference(window_.length, length, 0, step);
  }

 private:
  void convolve(double start, double length, const double* theta, Means& out, bool slopes) const {
    std::vector<TermSpec> inside;
    for (TermSpec term : terms_) {
      const std::vector<double>& allowed = term.geometry->cuts;
      const double from = std::max(start, allowed.front()), slack = 1e-9 * length;
      const double to = std::min(start + length, allowed.back());
      if (!(to - from > slack)) continue;
      std::vector<double> cuts{from};
      for (const double cut : allowed)
        if (cut > from + slack && cut < to - slack) cuts.push_back(cut);
      cuts.push_back(to);
      term.geometry = std::make_shared<Geometry>(window_.edges, std::move(cuts), 0, window_.rough);
      inside.push_back(std::move(term));
    }
    convolution(shape, std::move(inside))->evaluate(theta, out, slopes);
    for (double& value : out.value) value /= length;
    if (slopes)
      for (double& value : out.columns) value /= length;
  }

  std::vector<TermSpec> terms_;
  ExposureWindow window_;
  Means moved_;
};

}  // namespace

std::shared_ptr<MeanModel> exposure(Shape shape, std::vector<TermSpec> terms,
                                    ExposureWindow window) {
  return std::make_shared<Exposure>(shape, std::move(terms), std::move(window));
}

}  // namespace pyepi
