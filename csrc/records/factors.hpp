// The factors of records' likelihoods that one family gives alone. They are of three kinds, and
// each kind is evaluated as an array.
#pragma once

#include "distributions/scaling.hpp"
#include "distributions/windows.hpp"
#include "records/tally.hpp"

namespace pyepi {

// What an evaluation needs beside the parameters.
struct Workspace {
  // If there is a `scaling`, the log of each record's time ratio, and the ratio's inverse.
  const Scaling* scaling = nullptr;
  std::vector<double> log_ratios, inverses;

  std::vector<Chance> chances;
  std::vector<Window> windows;
  std::vector<double> window_ratios;
};

class Factors {
 public:
  // The family's parameters are those from number `first` on.
  Factors(std::shared_ptr<const Family> family, int first, double growth)
      : family_(std::move(family)), first_(first), growth_(growth) {}

  void insert(int record, double power, Window window) {
    const bool dated = window.low == window.high;
    if (window.width > 0 && (!dated || growth_ != 0)) {
      window_owners_.push_back({record, power, 0});
      windows_.push_back(window);
    } else if (dated && window.width == 0) {
      exact_owners_.push_back({record, power, 0});
      exact_.push_back(window.low);
    } else {
      // An exact onset after an even window is a difference of the cdf too.
      between_owners_.push_back({record, power, dated ? -std::log(window.width) : 0});
      low_.push_back(window.low);
      high_.push_back(window.high + window.width);
    }
  }
  // Follows the last `insert`.
  void take_logs();

  bool has_windows() const { return !windows_.empty(); }
  void add_to(Tally& tally, const double* params, Workspace& workspace) const;

 private:
  static constexpr int block = Tally::block, columns = 1 + most_family_parameters;
  using Table = double[columns][block];  // values, and their derivatives below

  void add_logs(Tally& tally, const Owner* owners, int count, Table& logs) const;
  void add_chances(Tally& tally, const Owner* owners, int count, Table& chances) const;
  void add_exact(Tally& tally, const double* params, const Workspace& workspace) const;
  void add_between(Tally& tally, const double* params, const Workspace& workspace) const;
  void add_windows(Tally& tally, const double* params, Workspace& workspace) const;
  template <class Evaluate>
  void at_own_ratios(const double* params, Lags lags, const Owner* owners,
                     const Workspace& workspace, Table& table, Evaluate evaluate) const;

  std::shared_ptr<const Family> family_;
  int first_;
  double growth_;
  std::vector<Owner> exact_owners_, between_owners_, window_owners_;
  std::vector<double> exact_, low_, high_, log_exact_, log_low_, log_high_;
  std::vector<Window> windows_;
};

}  // namespace pyepi
