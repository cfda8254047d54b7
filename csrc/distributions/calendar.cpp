#include <algorithm>
#include <cfloat>
#include <cmath>

#include "distributions/composed.hpp"
#include "math/elementary.hpp"

namespace pyepi {
namespace {

// The cumulative hazard of one era at a list of lags, with its derivatives.
class Hazard {
 public:
  explicit Hazard(int most) : lags_(simd::padded(most)), places_(most) {}

  // One infection is often asked about many times in a row, and meets a switch at the same lag.
  void ask(int k, double lag, double rounding) {
    const bool repeats = count_ && (lag == last() || std::abs(lag - last()) <= rounding);
    if (!repeats) lags_[count_++] = lag;
    places_[k] = count_ - 1;
  }

  void evaluate(const Kernel& era, const double* params, bool sloped) {
    using namespace simd;
    const std::size_t size = padded(count_);
    value_.resize(size);
    sf_.resize(size);
    slopes_.resize(sloped ? era.size() * size : 0);
    era.tails(params, {static_cast<int>(size), lags_.data()}, value_.data(), sf_.data(),
              {slopes_.empty() ? nullptr : slopes_.data(), size});
    for (std::size_t i = 0; i < size; i += width) {
      const Vec cdf = load(&value_[i]), left = load(&sf_[i]);
      store(&value_[i], -select(cdf < 0.5, log1p(-cdf), log(left)));
      for (std::size_t at = i; at < slopes_.size(); at += size)
        store(&slopes_[at], select(left > 0, load(&slopes_[at]) / left, Vec{}));
    }
  }

  bool underflows(int k) const { return !(sf_[places_[k]] > 0); }
  double value(int k) const { return value_[places_[k]]; }
  double slope(int parameter, int k) const { return slopes_[parameter * sf_.size() + places_[k]]; }

 private:
  double last() const { return lags_[count_ - 1]; }

  std::vector<double> lags_, value_, sf_, slopes_;
  std::vector<int> places_;
  int count_ = 0;
};

class Calendar final : public Kernel {
 public:
  Calendar(std::vector<SharedKernel> eras, std::vector<double> starts)
      : eras_(std::move(eras)), bounds_(std::move(starts)) {
    bounds_.insert(bounds_.begin(), -simd::infinity);
    bounds_.push_back(simd::infinity);
    for (const auto& era : eras_) size_ += era->size();
  }

  int size() const override { return size_; }
  Traits traits() const override { return {false, false, false, 1e-15}; }

  std::vector<double> kinks(const double* params) const override {
    std::vector<double> all;
    for (const auto& era : eras_) {
      for (const double kink : era->kinks(params))
        all.insert(std::upper_bound(all.begin(), all.end(), kink), kink);
      params += era->size();
    }
    return all;
  }

  std::vector<double> switches() const override { return {bounds_.begin() + 1, bounds_.end() - 1}; }

  void tails(const double* params, Lags lags, double* cdf, double* sf,
             Slopes slopes) const override {
    std::vector<double> total(simd::padded(lags.count));
    for (int j = 0; slopes.values && j < size_; ++j) std::fill_n(slopes[j], lags.count, 0.0);
    for (std::size_t e = 0, first = 0; e < eras_.size(); first += eras_[e++]->size())
      add_era(e, params + first, lags, total.data(),
              {slopes.values ? slopes[static_cast<int>(first)] : nullptr, slopes.stride});
    for (int i = 0; i < lags.count; i += simd::width) {
      const auto [left, gone] = simd::decay(simd::load(&total[i]));
      simd::store_first(cdf + i, gone, lags.count - i);
      simd::store_first(sf + i, left, lags.count - i);
    }
    for (int j = 0; slopes.values && j < size_; ++j)
      for (int i = 0; i < lags.count; ++i) slopes[j][i] *= sf[i];
  }

 private:
  // Adds the hazard that each person met during era e.
  void add_era(std::size_t e, const double* params, Lags lags, double* total, Slopes slopes) const {
    std::vector<int> people(lags.count);
    Hazard from(lags.count), to(lags.count);
    const double opens = bounds_[e], closes = bounds_[e + 1];
    int count = 0;
    for (int i = 0; i < lags.count; ++i) {
      // The lags at the era's two ends, in an order that keeps the digits of a short lag.
      const double start = lags.t[i] - (lags.clock[i] - opens);
      const double end = lags.t[i] - std::max(0.0, lags.clock[i] - closes);
      if (lags.clock[i] <= opens || (end <= 0 && lags.clock[i] > closes)) continue;
      const double rounding = 2 * DBL_EPSILON * (std::abs(lags.clock[i]) + std::abs(lags.t[i]));
      // An infection within the era meets all of its hazard, with any mass at or below lag zero.
      from.ask(count, start > 0 ? start : -simd::infinity, rounding);
      to.ask(count, end, lags.clock[i] > closes ? rounding : 0);
      people[count++] = i;
    }
    if (count == 0) return;
    from.evaluate(*eras_[e], params, slopes.values != nullptr);
    to.evaluate(*eras_[e], params, slopes.values != nullptr);
    // Where the era's survival has underflowed, its hazard is so high that onset is at once.
    for (int k = 0; k < count; ++k)
      total[people[k]] += to.underflows(k) ? 1e3 : std::max(0.0, to.value(k) - from.value(k));
    for (int j = 0; slopes.values && j < eras_[e]->size(); ++j)
      for (int k = 0; k < count; ++k) slopes[j][people[k]] = to.slope(j, k) - from.slope(j, k);
  }

  std::vector<SharedKernel> eras_;
  std::vector<double> bounds_;
  int size_ = 0;
};

}  // namespace

SharedKernel calendar_kernel(std::vector<SharedKernel> eras, std::vector<double> starts) {
  return std::make_shared<Calendar>(std::move(eras), std::move(starts));
}

}  // namespace pyepi
