#include "reporting/faults.hpp"

#include <cmath>
#include <numeric>

#include "math/median.hpp"

namespace pyepi {
namespace {

using screening::Count;

enum State { ordinary, fault, second_fault, change, states };
using Chances = std::array<double, states>;
using Step = std::array<Chances, states>;  // from the last count's state, to this one's

constexpr double pi = 3.141592653589793;
// Of all faults, the shares that are zeros and that are too high; and the scale of their log
// ratios.
constexpr double zero_share = 0.3, high_share = 0.5, fault_scale = 1.5;
// The chances that a fault takes in the next count too, that false zeros go on, and that a change
// does.
constexpr double fault_lasts = 0.2, zeros_last = 0.7, change_lasts = 0.8;
// However many faults a series has shown, no more than this share of its counts are expected to be.
constexpr double highest_rate = 0.03;
// Counts further out than this many squared deviations are weighed, with so many on either side.
constexpr double suspect = 5;
constexpr int margin = 2;
constexpr double soaring = 10;          // times the highest count
constexpr double least_measured = 1e6;  // the count that stands for the least of some measurements

double log_ratio(double count, double mean) { return std::log((count + 0.5) / (mean + 0.5)); }

// By the saddlepoint approximation, with the tails of Student's t for an estimated dispersion.
double ordinary_chance(double count, double mean, double dispersion, double freedom) {
  const double deviance = screening::deviance(count, mean, dispersion);
  const double tail = std::pow(1 + deviance / freedom, -(freedom + 1) / 2);
  if (count == 0) return tail;
  return tail / std::sqrt(2 * pi * (count + 1.0 / 6) * (1 + dispersion * count));
}

// The same for a value whose log has this `variance`.
double measured_chance(double value, double ratio, double variance, double freedom) {
  const double tail = std::pow(1 + ratio * ratio / (variance * freedom), -(freedom + 1) / 2);
  return tail / (value * std::sqrt(2 * pi * variance));
}

// From the median second difference of the logs.
double log_variance(const std::vector<Count>& values) {
  std::vector<double> squares;
  for (std::size_t k = 1; k + 1 < values.size(); ++k) {
    const Count &a = values[k - 1], &b = values[k], &c = values[k + 1];
    const double late = (b.time() - a.time()) / (c.time() - a.time()), early = 1 - late;
    const double bend =
        early * std::log(b.rate() / a.rate()) + late * std::log(b.rate() / c.rate());
    squares.push_back(bend * bend / (1 + early * early + late * late));
  }
  return squares.empty() ? 1 : std::max(median(squares) / median_square, 1e-6);
}

double fault_chance(double count, double ratio) {
  if (count == 0) return zero_share;
  const double share = ratio > 0 ? high_share : 1 - high_share - zero_share;
  return share * 2 / (pi * fault_scale * (1 + std::pow(ratio / fault_scale, 2))) / (count + 0.5);
}

// The density of a Cauchy step seen through normal noise, as a pseudo-Voigt profile. Its far tails
// are cut, since no epidemic changes a thousandfold at a stroke.
double step_density(double step, double scale, double noise_variance) {
  constexpr double longest = 2.5;
  const double noise = std::sqrt(noise_variance), width = noise + scale, square = step * step;
  const double variance = noise_variance + scale * scale;
  const double normal = std::exp(-square / variance / 2) / std::sqrt(2 * pi * variance);
  const double cauchy = width / (pi * (width * width + square));
  return (noise * normal + scale * cauchy * std::exp(-square / (2 * longest * longest))) / width;
}

// The forward-backward algorithm. The first step is from an ordinary count.
std::vector<Chances> smoothed(const std::vector<Step>& steps) {
  std::vector<Chances> found(steps.size());
  const auto normalise = [](Chances& chances) {
    const double total = std::accumulate(chances.begin(), chances.end(), 1e-300);
    for (double& chance : chances) chance /= total;
  };
  Chances before{1};
  for (std::size_t k = 0; k < steps.size(); before = found[k++]) {
    for (int from = 0; from < states; ++from)
      for (int to = 0; to < states; ++to) found[k][to] += before[from] * steps[k][from][to];
    normalise(found[k]);
  }
  Chances after{1, 1, 1, 1};
  for (std::size_t k = steps.size(); k-- > 0;) {
    Chances earlier{};
    for (int state = 0; state < states; ++state) {
      found[k][state] *= after[state];
      for (int to = 0; to < states; ++to) earlier[state] += steps[k][state][to] * after[to];
    }
    normalise(found[k]);
    normalise(after = earlier);
  }
  return found;
}

}  // namespace

Faults::Faults(const Reports& reports, Mark* marks, FaultPrior prior, bool are_measured)
    : counts_(screening::gather(reports, marks)),
      marks_(marks),
      prior_(prior),
      are_measured_(are_measured) {
  if (are_measured) {
    // A zero is below the limit of detection, and so is not far from any low value.
    const auto is_zero = [](const Count& value) { return !(value.cases > 0); };
    counts_.erase(std::remove_if(counts_.begin(), counts_.end(), is_zero), counts_.end());
    unit_ = 0;
    for (const Count& value : counts_) unit_ = std::max(unit_, least_measured / value.cases);
    for (Count& value : counts_) value.cases *= unit_;
  }
  if (counts_.size() < screening::least_counts) counts_.clear();
  if (are_measured && size()) {
    // More can happen between samples that are several intervals apart.
    const double apart = (counts_.back().last - counts_.front().last) / (size() - 1.0);
    prior_.change_rate *= apart, prior_.change_scale *= apart;
    prior_.latest = std::max(prior_.latest / apart, 1.0);
  }
  for (int k = 0; k < size(); ++k) chances_.push_back(is_outlier(k));
  costs_.resize(size()), is_spike_.resize(size()), is_real_.resize(size());
}

void Faults::guess(double dispersion) {
  constexpr int reach = 3;
  if (are_measured_) dispersion = log_variance(counts_);
  std::vector<Prediction> predictions(size());
  std::vector<char> suspects(size());
  std::vector<double> rates;
  for (int k = 0; k < size(); ++k) {
    rates.clear();
    for (int j = std::max(k - reach, 0); j < std::min(k + reach + 1, size()); ++j)
      if (j != k && !is_outlier(j)) rates.push_back(counts_[j].rate());
    if (rates.empty()) rates.push_back(counts_[k].rate());
    const double mean = std::max(median(rates) * counts_[k].exposure, 0.5);
    // Their quartiles show how steep the curve is there.
    const std::size_t quarter = rates.size() / 4;
    std::sort(rates.begin(), rates.end());
    const double spread = log_ratio(rates.rbegin()[quarter], rates[quarter]) / 2;
    predictions[k] = {mean, (1 / mean + dispersion) / rates.size() + spread * spread};
    const double variance = mean * (1 + (dispersion + predictions[k].variance) * mean);
    suspects[k] = are_measured_ || std::pow(counts_[k].cases - mean, 2) > 2 * suspect * variance;
  }
  const std::vector<double> zeros = chances_;
  weigh_suspects(suspects, [&](int k) { return predictions[k]; }, {dispersion, 1.0 * size()});
  for (int k = 0; k < size(); ++k) chances_[k] = std::max(chances_[k], zeros[k]);
  mark();
}

bool Faults::weigh(const double* means, const std::function<double(int)>& variance, Noise noise) {
  const double d = noise.dispersion = std::max(noise.dispersion, 1e-9);
  const auto mean_of = [&](int k) { return std::max(means[counts_[k].last] * unit_, 1e-3); };
  double highest = 1;
  for (const Count& count : counts_) highest = std::max(highest, count.cases);
  std::vector<char> suspects(size());
  for (int k = 0; k < size(); ++k) {
    const double count = counts_[k].cases, mean = mean_of(k);
    // A curve that soars above every count where some are left out needs those to hold it down.
    is_real_[k] |= is_outlier(k) && mean > soaring * highest;
    // The curve is freest to follow the counts at its ends.
    suspects[k] = is_outlier(k) || k == 0 || k == size() - 1 ||
                  std::pow(count - mean, 2) > suspect * mean * (1 + d * std::min(mean, count));
  }
  const auto without_it = [&](int k) -> Prediction {
    const double mean = mean_of(k), shrink = 1 / (1 + d * mean);
    const double fitted =
        std::clamp(variance(counts_[k].last) * unit_ * unit_ / (mean * mean), 0.0, 10.0);
    if (is_outlier(k)) return {mean, fitted};
    const double left = fitted / std::max(1 - fitted * mean * shrink, 0.02);
    const double count = counts_[k].cases;
    const double score = are_measured_ ? log_ratio(count, mean) / d : (count - mean) * shrink;
    const double pull = std::clamp(left * score, -2.0, 2.0);
    return {mean * std::exp(-pull), left};
  };
  weigh_suspects(suspects, without_it, noise);
  return mark();
}

void Faults::weigh_suspects(const std::vector<char>& suspects,
                            const std::function<Prediction(int)>& predict, Noise noise) {
  const double faults = std::accumulate(chances_.begin(), chances_.end(), 0.0);
  std::fill(is_spike_.begin(), is_spike_.end(), false);
  std::vector<Prediction> run;
  for (int k = 0; k <= size(); ++k) {
    const auto from = suspects.begin() + std::clamp(k - margin, 0, size());
    const auto to = suspects.begin() + std::min(k + margin + 1, size());
    if (k < size() && std::find(from, to, true) != to) {
      run.push_back(predict(k));
      continue;
    }
    if (!run.empty()) weigh_run(k - static_cast<int>(run.size()), run, noise, faults);
    if (k < size()) chances_[k] = 0;
    run.clear();
  }
  keep_recurring();
}

// Whether all the earlier counts together fall short of this one's mean.
bool Faults::is_opening(int k, double mean) const {
  while (k > 0 && mean > 0) mean -= counts_[--k].cases;
  return mean > 0;
}

// The rate of faults is the mean of its beta posterior, given the other counts.
void Faults::weigh_run(int from, const std::vector<Prediction>& predictions, Noise noise,
                       double faults) {
  const double scale = prior_.change_scale, start = prior_.change_rate;
  std::vector<Step> steps;
  double last_ratio = 0, last_noise = 0;
  for (const auto& [mean, variance] : predictions) {
    const int k = from + static_cast<int>(steps.size());
    const double count = counts_[k].cases, ratio = log_ratio(count, mean);
    const double d = noise.dispersion + variance * (1 + noise.dispersion);
    const double own_noise = noise.dispersion + 1 / (std::max(count, mean) + 0.5);
    const double usual_rate = (0.5 + faults - chances_[k]) / (0.5 / prior_.rate + size());
    const double rate = std::min(usual_rate * (k + 1 < size() ? 1 : prior_.latest), highest_rate);
    // A change carries on from the last count, with the curve's own slope or without it.
    const double from_last = k ? log_ratio(count, counts_[k - 1].rate() * counts_[k].exposure) : 0;
    const double level =
        step_density(from_last, scale, own_noise + std::max(last_noise, own_noise));
    const auto stepped = [&](double step, double noise_variance) {
      return std::min((step_density(step, scale, noise_variance) + level) / (2 * count + 1), 1.0);
    };
    const double usual = 1e-200 + (are_measured_ ? measured_chance(count, ratio, d, noise.freedom)
                                                 : ordinary_chance(count, mean, d, noise.freedom));
    // Low counts at the very start are an epidemic, or its reporting, getting under way.
    const double faulty = ratio < 0 && is_opening(k, mean) ? 0 : fault_chance(count, ratio);
    const double begins = k == 0 ? (ratio < 0) * fault_chance(count, ratio)
                                 : start * stepped(ratio, own_noise + variance);
    const double begins_after_fault =
        start * step_density(ratio, scale, own_noise + variance) / (count + 0.5);
    const double follows = stepped(ratio - last_ratio, own_noise + last_noise);
    const double ends = (1 - change_lasts) * step_density(last_ratio, scale, last_noise + d) /
                        step_density(0, scale, last_noise + d);
    const bool is_silent = count == 0 && k > 0 && counts_[k - 1].cases == 0;
    const double again = is_silent ? zeros_last : rate * faulty;
    const double second = is_silent ? 0 : fault_lasts * (faulty + follows) / 2;
    const double lapses = is_silent ? 1 - zeros_last : 1 - fault_lasts;
    steps.push_back({{{usual, rate * faulty, 0, begins},
                      {lapses * usual, again, second, begins_after_fault},
                      {usual, again, 0, begins_after_fault},
                      {ends * usual, rate * faulty, 0, change_lasts * follows}}});
    costs_[k] = is_silent && is_outlier(k - 1)
                    ? -std::log(zeros_last)
                    : -std::log(rate * fault_chance(count, ratio) * unit_);
    is_spike_[k] = ratio > 0 && faulty > 10 * usual;
    last_ratio = ratio, last_noise = own_noise;
  }
  for (const Chances& chances : smoothed(steps))
    chances_[from++] = chances[fault] + chances[second_fault];
}

// Spikes that keep to a schedule are batches of real cases. It takes four of them, or three that
// keep to it throughout the series.
void Faults::keep_recurring() {
  std::vector<int> spikes, chain;
  for (int k = 0; k < size(); ++k)
    if (is_spike_[k] && !(k > 0 && is_spike_[k - 1])) spikes.push_back(k);
  const auto time = [&](int k) { return counts_[k].last; };
  for (std::size_t a = 0; a < spikes.size(); ++a)
    for (std::size_t b = a + 1; b < std::min(spikes.size(), a + 3); ++b) {
      const int period = time(spikes[b]) - time(spikes[a]);
      // Months differ in length by three days, or by a week.
      const int slack = std::clamp(period / 9, 1, 3);
      chain = {spikes[a], spikes[b]};
      for (std::size_t c = b + 1; c < spikes.size(); ++c)
        if (std::abs(time(spikes[c]) - time(chain.back()) - period) <= slack)
          chain.push_back(spikes[c]);
      const bool throughout = time(chain.front()) - time(0) <= period + slack &&
                              time(size() - 1) - time(chain.back()) <= period + slack;
      const bool stands_out = 2 * chain.size() > spikes.size() && period > 2;
      if (chain.size() + throughout >= 4 && stands_out)
        for (const int k : chain) is_real_[k] = true;
    }
  for (int k = 0; k < size(); ++k)
    if (is_real_[k]) chances_[k] = 0;
}

bool Faults::mark() {
  bool changed = false;
  for (int k = 0; k < size(); ++k) {
    changed |= is_outlier(k) != (chances_[k] > 0.5);
    marks_[counts_[k].last] = chances_[k] > 0.5 ? Mark::outlier : Mark::none;
  }
  return changed;
}

double Faults::cost() const {
  double total = 0;
  for (int k = 0; k < size(); ++k) total += is_outlier(k) ? costs_[k] : 0;
  return total;
}

std::vector<std::pair<int, double>> Faults::latest_doubts() const {
  constexpr double negligible = 0.05;
  std::vector<std::pair<int, double>> doubts;
  for (int k = std::max(size() - 2, 0); k < size(); ++k)
    if (const double doubt = is_outlier(k) ? 1 - chances_[k] : chances_[k]; doubt > negligible)
      doubts.emplace_back(counts_[k].last, std::min(doubt, 0.5));
  return doubts;
}

}  // namespace pyepi
