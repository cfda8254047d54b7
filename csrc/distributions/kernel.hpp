// What the models need from a delay distribution.
#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <vector>

namespace pyepi {

constexpr int most_family_parameters = 3;

struct Lags {
  int count;
  const double* t;
  const double* log_t = nullptr;  // optional: a fixed rule takes its logs once
  const double* clock = nullptr;  // when each lag ends; only non-stationary kernels read it
};

// Derivatives by each parameter in turn, `stride` apart. Null when they are not wanted.
struct Slopes {
  double* values = nullptr;
  std::size_t stride = 0;
  double* operator[](int parameter) const { return values + parameter * stride; }
};

// The chance of onset within a lag. Kernels are immutable, so threads share them.
class Kernel {
 public:
  struct Traits {
    bool stationary = true;  // depends on the lag alone
    bool lattice = false;    // constant between whole numbers of intervals
    bool regular = false;    // one smooth bump, so a comparison of two fixed rules finds any error
    double noise = 0;        // absolute rounding error in the tails
  };

  virtual ~Kernel() = default;
  virtual int size() const = 0;
  virtual Traits traits() const = 0;
  // Both tails, each to full relative accuracy, and the derivatives of the cdf.
  virtual void tails(const double* params, Lags lags, double* cdf, double* sf,
                     Slopes slopes) const = 0;
  // The lags at which the cdf is not smooth, ascending.
  virtual std::vector<double> kinks(const double*) const { return {}; }
  // The times on the clock at which the hazard changes.
  virtual std::vector<double> switches() const { return {}; }
  // A cheaper kernel that is rough wherever this one is, but for its kinks.
  virtual const Kernel& guide() const { return *this; }
  // The integral of the cdf from 0 to each lag, if there is a closed form.
  virtual bool area(const double*, Lags, double*, Slopes) const { return false; }
};

// A parametric family.
class Family : public Kernel {
 public:
  enum class Function { cdf, sf, pdf };
  virtual void evaluate(const double* params, Function which, std::size_t count, const double* t,
                        double* out) const = 0;
  virtual void log_density(const double* params, Lags lags, double* out, Slopes slopes) const = 0;

  // The time at which the cdf reaches `level`: by default a positive one, found by bisection on the
  // smaller tail.
  virtual double quantile(const double* params, double level) const;
  // NaN unless there is a closed form.
  virtual double mean(const double* params) const = 0;
};

std::shared_ptr<Family> make_family(const std::string& name);

}  // namespace pyepi
