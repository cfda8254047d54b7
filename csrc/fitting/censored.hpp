// A count that is only known to be at most some bound, as a suppressed one is.
#pragma once

namespace pyepi {

// Of a negative binomial: the log of the chance of at most the bound, and the mean and the variance
// of the count given that.
struct Censored {
  double log_chance, mean, variance;
};

Censored censored(double mean, double dispersion, double bound);

}  // namespace pyepi
