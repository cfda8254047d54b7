#include "convolution/ratio.hpp"

#include "math/simd.hpp"

namespace pyepi {
namespace {

// Fewer infections than this have no ratio, and none is higher than that.
constexpr double none = 1e-250, highest = 1e100;
// Before the origin: the fastest decline and growth in one median generation, and for how many of
// them a decline has lasted. Without these, a long tail would meet an endless past.
constexpr double fastest_decline = -1.2, fastest_growth = 2.5, longest_decline = 5;

// That of exp(growth * t) over an interval centred on zero.
double integral(double growth, double width) {
  const double half = std::clamp(std::abs(growth) * width / 2, 1e-12, 200.0);
  return width * std::sinh(half) / half;
}

// Given the infections of the first two intervals.
std::vector<double> infectiousness(const Prehistory& past, double first, double second) {
  std::vector<double> found(past.intervals);
  if (!past.intervals) return found;
  const double length = past.lengths[0];
  double growth = 0;
  if (past.lengths.size() == 2) {
    const double rise = std::log(std::max(second / past.lengths[1], 1e-300)) -
                        std::log(std::max(first / length, 1e-300));
    growth = std::clamp(2 * rise / (length + past.lengths[1]), fastest_decline / past.median,
                        fastest_growth / past.median);
  }
  const double most =
      std::min(std::abs(growth) * (longest_decline * past.median + length / 2), 200.0);
  const double scale = first * integral(growth, past.width) / integral(growth, length);
  for (std::size_t cell = 0; cell * past.intervals < past.reached.size(); ++cell) {
    const double age = (cell + 0.5) * past.width + length / 2;
    simd::add_scaled(found.data(), scale * std::exp(std::min(-growth * age, most)),
                     &past.reached[cell * past.intervals], past.intervals);
  }
  return found;
}

class Ratio final : public Wrapper {
 public:
  struct Terms {
    std::vector<Share> numerators, denominators;
    Prehistory earlier;
  };

  Ratio(const MeanModel& model, int rows, std::shared_ptr<const Terms> terms)
      : Wrapper(model, rows), terms_(std::move(terms)) {}

  std::unique_ptr<MeanModel> clone() const override {
    return std::make_unique<Ratio>(*model_, shape.rows, terms_);
  }
  std::shared_ptr<MeanModel> broken(const std::shared_ptr<const Curve>& curve,
                                    int shift) const override {
    return std::make_shared<Ratio>(*model_->broken(curve, shift), shape.rows, terms_);
  }

  // A ratio of nothing to nothing is NaN.
  void evaluate(const double* theta, Means& out, bool slopes) override {
    model_->evaluate(theta, parts_, slopes);
    const std::vector<double>& values = parts_.value;
    std::vector<double> above(shape.rows),
        below = infectiousness(terms_->earlier, values[0], values[1]);
    below.resize(shape.rows);
    for (const auto& [row, source, weight] : terms_->numerators)
      above[row] += weight * values[source];
    for (const auto& [row, source, weight] : terms_->denominators)
      below[row] += weight * values[source];
    for (int i = 0; i < shape.rows; ++i) {
      const bool has_ratio = below[i] > none;
      above[i] = has_ratio ? std::clamp(above[i] / below[i], 0.0, highest) : std::nan("");
      below[i] = has_ratio ? 1 / below[i] : 0;
    }
    combine(parts_, slopes ? linearised(above, below) : std::vector<Share>(), shape.rows, slopes,
            out);
    std::copy(above.begin(), above.end(), out.value.begin());
  }

 private:
  // The slopes of the ratios by the model's rows. `inverses` are those of the denominators.
  std::vector<Share> linearised(const std::vector<double>& ratios,
                                const std::vector<double>& inverses) const {
    constexpr double nudge = 1e-6;
    std::vector<Share> shares;
    const auto add_below = [&](int row, int source, double weight) {
      if (inverses[row] > 0) shares.push_back({row, source, -weight * ratios[row] * inverses[row]});
    };
    for (const auto& [row, source, weight] : terms_->numerators)
      shares.push_back({row, source, weight * inverses[row]});
    for (const auto& [row, source, weight] : terms_->denominators) add_below(row, source, weight);
    const Prehistory& past = terms_->earlier;
    const double first = parts_.value[0], second = parts_.value[1];
    for (int k = 0; k < static_cast<int>(past.lengths.size()); ++k) {
      const double a = nudge * first * (k == 0), b = nudge * second * (k == 1);
      const auto higher = infectiousness(past, first + a, second + b);
      const auto lower = infectiousness(past, first - a, second - b);
      for (int row = 0; row < past.intervals; ++row)
        add_below(row, k, (higher[row] - lower[row]) / std::max(2 * (a + b), none));
    }
    return shares;
  }

  std::shared_ptr<const Terms> terms_;
  Means parts_;
};

}  // namespace

std::shared_ptr<MeanModel> ratio(const MeanModel& model, int rows, std::vector<Share> numerators,
                                 std::vector<Share> denominators, Prehistory earlier) {
  auto terms = std::make_shared<Ratio::Terms>(
      Ratio::Terms{std::move(numerators), std::move(denominators), std::move(earlier)});
  return std::make_shared<Ratio>(model, rows, std::move(terms));
}

}  // namespace pyepi
