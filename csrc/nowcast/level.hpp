// Joins what each row has reported to a level that moves smoothly from row to row.
//
// The log of a row's expected total is a damped trend, plus its weekday's effect and noise of its
// own. The log odds against a case having been reported are those foretold, plus an error that is
// partly common to its neighbours. A Kalman smoother infers all of these from the counts.
#pragma once

#include <array>
#include <vector>

#include "math/random.hpp"

namespace pyepi::nowcast {

struct Row {
  double count;     // so far, in units that make it Poisson; NaN if nothing is known
  double log_odds;  // of a case being still to come
  double common_error = 0, own_error = 0;  // standard deviations of those odds
  double offset = 0;                       // the weekday's effect
};

// The variances of the shocks to a row alone, to the level and to its growth.
struct Shocks {
  double own, level, growth;
};

class Level {
 public:
  Level() = default;
  // The last `open` rows are those that the other members speak of.
  Level(const std::vector<Row>& rows, int open);

  // The log of the expected count still to come, and of the share reported.
  struct Logs {
    double to_come, share;
  };
  std::vector<Logs> means;
  std::vector<double> variances;  // of the logs of what is to come

  // A joint draw of the departures from `means`.
  void draw(Random& random, std::vector<Logs>& departures, std::vector<double>& scratch) const;

  enum Part { level, growth, common, own, error, parts };
  using State = std::array<double, parts>;
  using Covariance = std::array<State, parts>;

  // What the filter knew before a row, and what the row changed.
  struct Step {
    State mean;
    Covariance covariance;
    Shocks shocks;
    State loading{}, gain{};         // of the count's log mean; and the covariance times that
    double pull = 0, precision = 0;  // the innovation over its variance, and one over that variance
  };

 private:
  std::vector<Step> steps_;
  // For each open row: how each log depends on the state, and the covariance times that.
  struct Output {
    State loading, gain;
  };
  std::vector<std::array<Output, 2>> outputs_;
  Covariance first_root_{};
};

}  // namespace pyepi::nowcast
