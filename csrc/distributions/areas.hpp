// Areas under a cdf, which may depend on the time of infection.
#pragma once

#include <deque>
#include <mutex>

#include "distributions/kernel.hpp"

namespace pyepi {

// The durations are cut into segments at `corners`, which rise from zero. Areas start afresh in
// each segment, so that a late and narrow one keeps its digits.
class Areas {
 public:
  // The integrals of F(x), and of F(x) times the distance of x from the start of its segment.
  struct Moments {
    double area = 0, first = 0;
  };

  // The cdf is column 0, and its derivatives are the next.
  struct Table {
    std::vector<double> params, lags, clock;  // what was asked for
    int columns, infections = 0;
    std::vector<int> infection, segment;  // of each lag
    std::vector<double> cdf;              // by column and lag
    std::vector<Moments> partial;         // of its segment up to each lag, by column and lag
    std::vector<Moments> whole;           // by column, segment and infection
  };

  Areas(std::shared_ptr<const Kernel> kernel, std::vector<double> corners);

  // The kernels of all ages ask about the same lags in turn, so the latest answers are kept.
  std::shared_ptr<const Table> at(const double* params, Lags lags, bool sloped) const;

  const std::shared_ptr<const Kernel> kernel;
  const std::vector<double> corners;

 private:
  void fill(Table& table) const;

  mutable std::mutex lock_;
  mutable std::deque<std::shared_ptr<const Table>> latest_;
};

}  // namespace pyepi
