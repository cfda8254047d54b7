// Runs a family's vector formulas over arrays, and handles the ends of its support.
#pragma once

#include <algorithm>

#include "distributions/kernel.hpp"
#include "distributions/terms.hpp"

namespace pyepi::families {

template <class F>
class VectorFamily final : public Family {
  static_assert(F::size <= most_family_parameters);

 public:
  int size() const override { return F::size; }

  Traits traits() const override { return {true, F::discrete, !F::has_kink && !F::discrete, 0}; }

  std::vector<double> kinks(const double* params) const override {
    if constexpr (F::has_kink) return {F(params).kink};
    return {};
  }

  double quantile(const double* params, double level) const override {
    if constexpr (F::has_quantile) return F(params).quantile(level);
    return Family::quantile(params, level);
  }

  double mean(const double* params) const override { return F(params).mean(); }

  void tails(const double* params, Lags lags, double* cdf, double* sf,
             Slopes slopes) const override {
    const F family(params);
    if (slopes.values) return all_tails<true>(family, lags, cdf, sf, slopes);
    all_tails<false>(family, lags, cdf, sf, slopes);
  }

  void log_density(const double* params, Lags lags, double* out, Slopes slopes) const override {
    const F family(params);
    fill(family, lags, out, slopes, [&](Vec t, Vec log_t) { return density_at(family, t, log_t); });
  }

  bool area(const double* params, Lags lags, double* out, Slopes slopes) const override {
    if constexpr (F::has_area) {
      const F family(params);
      fill(family, lags, out, slopes, [area = family.area()](Vec t, Vec log_t) {
        auto result = area(t, log_t);
        result.value = select(t > 0, result.value, Vec{});
        for (Vec& slope : result.slope) slope = select(t > 0, slope, Vec{});
        return result;
      });
    }
    return F::has_area;
  }

  void evaluate(const double* params, Function which, std::size_t count, const double* t,
                double* out) const override {
    const F family(params);
    for (std::size_t done = 0; done < count; done += block) {
      const int size = static_cast<int>(std::min(block, count - done));
      if constexpr (F::regimes > 1) {
        // Values of one regime go together, so that no lane waits for another's method.
        double grouped[block], found[block];
        int order[block];
        group(family, size, t + done, order);
        for (int i = 0; i < size; ++i) grouped[i] = t[done + order[i]];
        evaluate_block(family, which, {size, grouped}, found);
        for (int i = 0; i < size; ++i) out[done + order[i]] = found[i];
      } else {
        evaluate_block(family, which, {size, t + done}, out + done);
      }
    }
  }

 private:
  static constexpr std::size_t block = 512;

  // A counting sort by regime.
  static void group(const F& family, int count, const double* t, int* order) {
    int starts[F::regimes + 1] = {};
    unsigned char regime[block];
    for (int i = 0; i < count; ++i) regime[i] = family.regime(t[i]);
    for (int i = 0; i < count; ++i) ++starts[regime[i] + 1];
    for (int r = 0; r < F::regimes; ++r) starts[r + 1] += starts[r];
    for (int i = 0; i < count; ++i) order[starts[regime[i]]++] = i;
  }

  // The logs take a pass of their own: each loop's chain of dependent operations is then short
  // enough for the processor to overlap its iterations.
  static void evaluate_block(const F& family, Function which, Lags lags, double* out) {
    double logs[block];
    // Only the far upper tail is sensitive to the last bit of t / unit.
    if constexpr (F::needs_log) {
      const double inverse = 1 / family.unit;
      if (which == Function::cdf && std::isnormal(inverse))
        sweep(
            family, {lags.count, lags.t, lags.t},
            [&](auto put, Vec x, Vec) { put(logs, log(x * inverse)); }, 0);
      else
        sweep(family, lags, [&](auto put, Vec, Vec log_t) { put(logs, log_t); });
    }
    const Lags logged{lags.count, lags.t, logs};
    const auto run = [&](auto f) {
      sweep(family, logged, [&](auto put, Vec x, Vec log_x) { put(out, f(x, log_x)); }, 0);
    };
    if (which == Function::cdf)
      run([&](Vec x, Vec log_x) { return tails_at<false>(family, x, log_x).cdf; });
    else if (which == Function::sf)
      run([&](Vec x, Vec log_x) { return tails_at<false>(family, x, log_x).sf; });
    else
      run([&](Vec x, Vec log_x) { return exp(density_at(family, x, log_x).value); });
  }

  // Calls body(put, t, log(t / unit)) for each vector of lags; put(array, x) stores beside them.
  template <class Body>
  static PYEPI_FLATTEN void sweep(const F family, Lags lags, Body body, double log_unit) {
    const auto visit = [&](auto get, auto put) {
      const Vec t = get(lags.t);
      Vec log_t{};
      if constexpr (F::needs_log)
        log_t = lags.log_t ? get(lags.log_t) - log_unit : log(t / family.unit);
      body(put, t, log_t);
    };
    int i = 0;
    for (; i + width <= lags.count; i += width)
      visit([i](const double* from) { return load(from + i); },
            [i](double* to, Vec x) { store(to + i, x); });
    if (const int rest = lags.count - i)
      visit([=](const double* from) { return load_first(from + i, rest); },
            [=](double* to, Vec x) { store_first(to + i, x, rest); });
  }

  template <class Body>
  static void sweep(const F& family, Lags lags, Body body) {
    sweep(family, lags, body, F::needs_log && lags.log_t ? std::log(family.unit) : 0);
  }

  template <class Formula>
  static void fill(const F& family, Lags lags, double* out, Slopes slopes, Formula formula) {
    sweep(family, lags, [&](auto put, Vec t, Vec log_t) {
      const auto result = formula(t, log_t);
      put(out, result.value);
      if (slopes.values)
        for (int j = 0; j < F::size; ++j) put(slopes[j], result.slope[j]);
    });
  }

  template <bool sloped>
  static void all_tails(const F& family, Lags lags, double* cdf, double* sf, Slopes slopes) {
    sweep(family, lags, [=, &family](auto put, Vec t, Vec log_t) {
      const auto result = tails_at<sloped>(family, t, log_t);
      put(cdf, result.cdf);
      put(sf, result.sf);
      if constexpr (sloped)
        for (int j = 0; j < F::size; ++j) put(slopes[j], result.slope[j]);
    });
  }

  template <bool sloped>
  static PYEPI_INLINE Tails<F::size> tails_at(const F& family, Vec t, Vec log_t) {
    auto result = family.template tails<sloped>(t, log_t);
    if constexpr (F::positive) {
      const Mask before = t <= 0, outside = before | (t == infinity);
      if (any(outside)) {
        result.cdf = select(outside, select(before, Vec{}, splat(1)), result.cdf);
        result.sf = select(outside, 1 - result.cdf, result.sf);
        for (Vec& slope : result.slope) slope = select(outside, Vec{}, slope);
      }
    }
    return result;
  }

  static PYEPI_INLINE Sloped<F::size> density_at(const F& family, Vec t, Vec log_t) {
    // A finite stand-in for log 0 lets t^(shape - 1) reach its limit at zero for every shape.
    auto result = family.log_density(t, max(log_t, splat(-1e300)));
    if constexpr (F::positive) {
      const Vec limit = select(abs(result.value) > 1e200, result.value * infinity, result.value);
      result.value = select(t == 0, limit, result.value);
      result.value = select((t < 0) | (t == infinity), splat(-infinity), result.value);
    }
    return result;
  }
};

}  // namespace pyepi::families
