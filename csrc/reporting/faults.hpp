// Weighs two explanations of an odd count against each other: a fault, and a real change.
//
// A hidden Markov chain runs along the counts, each of which is compared with what the others
// predict for it. A count is ordinary, or a fault of any size that lasts one or two counts, or part
// of a real change that the curve has not followed. In a change the log ratio of count to
// prediction takes heavy-tailed steps, whose scale the delay sets. So neighbours that stray the
// same way speak for a change, and so does an excess as wide as the delay allows.
#pragma once

#include <functional>

#include "reporting/series.hpp"

namespace pyepi {

// The dispersion, and the degrees of freedom that it was estimated with.
struct Noise {
  double dispersion, freedom;
};

// Those of one series.
class Faults {
 public:
  // Any count that `marks` calls an outlier starts as one. Values that `are_measured` are
  // lognormal, and are weighed as counts so large that chance adds nothing to their noise.
  Faults(const Reports& reports, Mark* marks, FaultPrior prior, bool are_measured);

  // A first weighing, against the medians of each count's neighbours. Measurements have no screen
  // to give them a `dispersion`, and find their own.
  void guess(double dispersion);
  // Against a fit that left out the present outliers. `variance` is that of the mean of a row. Says
  // whether any mark has changed.
  bool weigh(const double* means, const std::function<double(int)>& variance, Noise noise);

  // What the outliers take off the log-likelihood, as faults.
  double cost() const;
  // The rows among the latest whose marks might well be wrong, each with the chance of that.
  std::vector<std::pair<int, double>> latest_doubts() const;

 private:
  // What the other counts predict: the mean, and the variance of its log.
  struct Prediction {
    double mean, variance;
  };

  void weigh_suspects(const std::vector<char>& suspects,
                      const std::function<Prediction(int)>& predict, Noise noise);
  void weigh_run(int from, const std::vector<Prediction>& predictions, Noise noise, double faults);
  bool is_opening(int k, double mean) const;
  void keep_recurring();
  bool mark();
  bool is_outlier(int k) const { return marks_[counts_[k].last] == Mark::outlier; }
  int size() const { return static_cast<int>(counts_.size()); }

  std::vector<screening::Count> counts_;
  Mark* marks_;
  FaultPrior prior_;
  bool are_measured_;
  double unit_ = 1;                       // the counts that stand for a value of one
  std::vector<double> chances_, costs_;   // of each count's being a fault
  std::vector<char> is_spike_, is_real_;  // the real ones are never left out again
};

}  // namespace pyepi
