#include "fitting/counts.hpp"

#include <numeric>

#include "fitting/censored.hpp"
#include "fitting/measurements.hpp"
#include "fitting/pull_back.hpp"
#include "math/elementary.hpp"
#include "math/special.hpp"
#include "parallel/work.hpp"

namespace pyepi {
namespace {

using namespace simd;

// A mean below this is treated as constant, which keeps count / mean finite.
constexpr double least_mean = 1e-200;

// A gamma variate with a mean of one, as a function of a normal deviate: Wilson and Hilferty's
// cube. That fails for a shape under about one, where a log-normal with the same variance stands
// in.
Vec gamma_factor(Vec shape, Vec deviate) {
  constexpr double least_shape = 0.9;
  const Vec variance = 1 / select(shape > 0, shape, splat(1));
  const Vec root = max(1 - variance / 9 + deviate * simd::sqrt(variance) / 3, Vec{});
  if (all(variance < 1 / least_shape)) return root * root * root;
  const Vec spread = simd::sqrt(log1p(variance));
  return select(variance < 1 / least_shape, root * root * root,
                exp(spread * (deviate - spread / 2)));
}

// The value is half the deviance, so its rounding error stays small when the counts are large.
class Counts final : public Objective {
 public:
  Counts(const MeanModel& model, CountOptions options)
      : Objective(model.shape.size),
        model_(model.clone()),
        options_(options),
        rows_(model.shape.rows) {
    for (auto* array : {&counts_, &seen_, &score_, &weight_}) array->resize(padded(rows_));
  }

  std::unique_ptr<Objective> clone() const override {
    auto copy = std::make_unique<Counts>(*model_, options_);
    copy->counts_ = counts_;
    copy->seen_ = seen_;
    copy->total_ = total_;
    copy->suppressed_ = suppressed_;
    copy->anchor_ = anchor_;
    return copy;
  }

  void evaluate(double* theta, Local& out, bool slopes, Settle settle) override {
    const bool anchored = anchor_ && std::equal(theta, theta + size, anchor_->theta.begin());
    if (!anchored) model_->evaluate(theta, means_, slopes);
    const Means& means = anchored ? anchor_->means : means_;
    const int dense = size - means.shape.banded, reach = slopes ? means.reach + dense : 0;
    spend(100 + std::uint64_t(rows_) * (8 + reach + std::uint64_t(reach) * reach / 8));
    const double d = dispersion(theta);
    double scale = 1;
    if (settle == Settle::level && d == 0) {
      scale = total_ / dot(means.value.data(), seen_.data(), rows_);
      theta[options_.level] += std::log(scale);
    }
    const bool mixed = options_.dispersion >= 0 && (d > 0 || slopes);
    Terms terms = mixed ? sum_terms<true>(means, scale, d) : sum_terms<false>(means, scale, 0);
    add_suppressed(means, d, terms);
    out.value = std::isfinite(terms.value) && scale > 0 ? terms.value : infinity;
    if (!slopes || out.value == infinity) return;
    pull_back(means, score_.data(), weight_.data(), workspace_, out);
    if (mixed) {
      out.gradient[options_.dispersion] = terms.by_dispersion;
      out.information.at(options_.dispersion, options_.dispersion) = terms.information;
    }
  }

  double constant() const override {
    double sum = options_.constant;
    if (is_multinomial()) {
      for (int i = 0; i < rows_; i += width) {
        const Vec x = simd::load(&counts_[i]);
        sum -= simd::sum(x * log(select(x > 0, x / total_, splat(1))));
      }
      return sum;
    }
    for (const double x : counts_)
      if (x > 0) sum += half_log_two_pi + 0.5 * std::log(x) + stirling(1 / x).remainder;
    return sum;
  }

  double noise() const override { return 1e-12 + 1e-15 * total_; }

  Accuracy refine(const double* theta) override {
    const Accuracy accuracy = model_->refine(theta);
    if (accuracy != Accuracy::accurate) anchor_.reset(), rated_.clear();
    return accuracy;
  }

  int level() const override { return options_.at_most.empty() ? options_.level : -1; }

  std::vector<double> scout(const Settings& settings, const std::vector<double>& points) override {
    if (!options_.scouting.series) return {};
    return pyepi::scout(*model_, {counts_.data(), seen_.data()}, options_.scouting, settings,
                        points);
  }

  // The means do not depend on the counts, so a batch finds them once for all its rows.
  bool rate(const std::vector<double>& points, std::vector<double>& values) override {
    const std::size_t count = points.size() / size, stride = counts_.size();
    for (std::size_t k = 0; k < count; ++k)
      if (dispersion(&points[k * size]) != 0) return false;
    if (rated_ != points) tabulate(points);
    values.resize(count);
    for (std::size_t k = 0; k < count; ++k) {
      const double* means = &rated_means_[2 * k * stride];
      values[k] = total_ * std::log(dot(means, seen_.data(), padded(rows_))) -
                  dot(means + stride, counts_.data(), padded(rows_));
    }
    return true;
  }

  // The value is half the deviance, which chance alone makes about half the number of counts.
  bool is_near_perfect(double value) const override {
    const double observed = std::accumulate(seen_.begin(), seen_.end(), 0.0);
    return value < observed / 2 + 2 * std::sqrt(observed);
  }

  // EM steps, which multiply each amplitude by the ratio of counts to means where it acts.
  void balance(double* theta) override {
    const int count = options_.amplitudes, banded = model_->shape.banded;
    for (int round = 0; round < (options_.linear ? 10 : 2) && count > 0; ++round) {
      model_->evaluate(theta, means_, true);
      std::vector<double> found(count), expected(count);
      for (int i = 0; i < rows_; ++i) {
        if (!seen_[i] || !(means_.value[i] > least_mean)) continue;
        const double ratio = (counts_[i] + 1e-3 * total_ / rows_) / means_.value[i];
        const auto add = [&](int j, double slope) {
          found[j] += std::abs(slope) * ratio;
          expected[j] += std::abs(slope);
        };
        if (banded)
          for (int j = means_.first[i]; j < means_.last[i]; ++j)
            add(j, means_.run(i)[j - means_.first[i]]);
        for (int j = banded; j < count; ++j) add(j, means_.column(j)[i]);
      }
      // An amplitude that no count depends on moves with its neighbour.
      double ratio = total_ / std::max(least_mean, dot(means_.value.data(), seen_.data(), rows_));
      for (int j = 0; j < count; ++j) {
        if (expected[j] > 0 && found[j] > 0) ratio = found[j] / expected[j];
        theta[j] = options_.linear && j < banded ? theta[j] * ratio : theta[j] + std::log(ratio);
      }
    }
  }

  // Solves the Gaussian estimating equation, with the residuals scaled up for the parameters
  // fitted. Unlike Pearson's statistic it is not thrown by one case where almost none is expected.
  Overdispersion overdispersion(const double* theta, double parameters) override {
    model_->evaluate(theta, means_, false);
    const double* mean = means_.value.data();
    std::vector<double> seen = seen_;
    for (const Suppressed& count : suppressed_) seen[count.row] = 1;
    const double observed = std::accumulate(seen.begin(), seen.end(), 0.0);
    // A curve with more freedom than there are counts may still be unable to follow them.
    const double spare = std::max(observed - parameters, 1.0);
    for (int i = 0; i < rows_; ++i)
      score_[i] = std::pow(counts_[i] - mean[i], 2) * observed / spare;
    Overdispersion found{dispersion(theta), 0, observed, total_};
    for (const auto [row, shift] : suppressed_) {
      const Censored count = censored(mean[row], found.estimate, options_.at_most[row]);
      score_[row] = std::pow(count.mean - mean[row], 2) + count.variance;
    }
    for (int round = 0; round < 30; ++round) {
      Vec excesses{}, sizes{};
      for (int i = 0; i < rows_; i += width) {
        const Vec means = simd::load(mean + i), inflation = 1 + found.estimate * means;
        const Vec weight = simd::load(&seen[i]) / (inflation * inflation);
        excesses += weight * (simd::load(&score_[i]) - means);
        sizes += weight * means * means;
      }
      const double excess = sum(excesses), size = sum(sizes);
      const double before = found.estimate;
      found.estimate = excess > 0 && size > 0 ? std::min(excess / size, 1e3) : 0;
      if (std::abs(found.estimate - before) <= 1e-3 * before) break;
    }
    for (int i = 0; i < rows_; i += width) {
      const Vec extra = found.estimate * max(simd::load(mean + i), Vec{});
      const Vec gain = simd::load(&score_[i]) * found.estimate / (1 + extra) - log1p(extra);
      found.evidence += sum(simd::load(&seen[i]) * gain);
    }
    return found;
  }

  int data_size() const override { return rows_; }

  void load(const double* data) override {
    total_ = 0;
    terms_at_ = -1;
    suppressed_.clear();
    for (int i = 0; i < rows_; ++i) {
      seen_[i] = data[i] >= 0;
      total_ += counts_[i] = seen_[i] ? data[i] : 0;
      if (!seen_[i] && !options_.at_most.empty() && options_.at_most[i] >= 0)
        suppressed_.push_back({i, data[i] < 0 ? -data[i] : 1});
    }
  }

  void anchor(const double* theta) override {
    auto made = std::make_shared<Anchor>();
    made->theta.assign(theta, theta + size);
    model_->evaluate(theta, made->means, true);
    for (int i = 0; i < rows_; ++i)
      made->seen_means.push_back(seen_[i] * std::max(made->means.value[i], 0.0));
    made->total = std::round(total_);
    made->counts = counts_;
    const double d = dispersion(theta);
    for (int i = 0; i < rows_; ++i) {
      const double x = counts_[i], mean = made->seen_means[i], inflation = 1 + d * mean;
      made->forces.push_back(mean > least_mean ? std::sqrt(x / inflation) / mean : 0);
      made->shapes.push_back(x / inflation);
    }
    made->shapes.resize(counts_.size());
    for (const Suppressed& count : suppressed_)
      made->forces[count.row] = std::sqrt(bound_terms(count, made->means, d).information);
    anchor_ = made;
  }

  // A count takes gamma noise with the variance of its family, so it stays positive, and a
  // zero stays zero. That would leave a rate of zero no upper limit, so where rates may be zero
  // the empty rows share half a case for each rate, as under Jeffreys' prior.
  bool perturb(Random& random, double* data, double* force) override {
    const Means& means = anchor_->means;
    const int banded = means.shape.banded;
    const double unseen_cases = options_.linear ? 0.5 * std::min(1.0, 1.0 * banded / rows_) : 0;
    std::vector<double>& noise = score_;
    random.normals(noise.data(), rows_);
    for (int i = 0; i < rows_; i += width) {
      const Vec factor = gamma_factor(simd::load(&anchor_->shapes[i]), simd::load(&noise[i]));
      store(&weight_[i], simd::load(&anchor_->counts[i]) * factor);
    }
    for (int i = 0; i < rows_; ++i) {
      data[i] = seen_[i] ? weight_[i] : std::nan("");
      // The noise of a suppressed count moves its bound, as far as that of a count of the bound.
      if (!seen_[i] && !options_.at_most.empty() && options_.at_most[i] >= 0)
        data[i] = -std::exp(noise[i] * std::sqrt(1 / (options_.at_most[i] + 1) +
                                                 dispersion(anchor_->theta.data())));
      if (unseen_cases > 0 && data[i] == 0 && banded && means.first[i] < means.last[i])
        data[i] = random.gamma(unseen_cases);
      noise[i] *= anchor_->forces[i];
      if (banded)
        add_scaled(force + means.first[i], noise[i], means.run(i), means.last[i] - means.first[i]);
    }
    for (int j = banded; j < size; ++j) force[j] += dot(means.column(j), noise.data(), rows_);
    return true;
  }

  Linearised linearised() const override {
    return {options_.linear || !suppressed_.empty() ? nullptr : &anchor_->means, seen_.data()};
  }

  void draw(Random& random, double* data) const override {
    const auto& mean = anchor_->seen_means;
    const double d = dispersion(anchor_->theta.data());
    if (is_multinomial()) random.multinomial(anchor_->total, mean.data(), rows_, data);
    for (int i = 0; i < rows_; ++i) {
      if (!seen_[i])
        data[i] = std::nan("");
      else if (!is_multinomial())
        data[i] = random.poisson(d > 1e-12 ? mean[i] * d * random.gamma(1 / d) : mean[i]);
    }
    for (const auto [row, shift] : suppressed_) {
      const double rate = anchor_->means.value[row] * (d > 1e-12 ? d * random.gamma(1 / d) : 1);
      if (const double count = random.poisson(rate); count > options_.at_most[row])
        data[row] = count;
    }
  }

 private:
  // Every replicate starts from the same point, so its means are computed once.
  struct Anchor {
    std::vector<double> theta, seen_means, counts;
    // Of each count's noise: what one standard deviation does to the score, and its gamma shape.
    std::vector<double> forces, shapes;
    Means means;
    double total;
  };
  struct Terms {
    double value, by_dispersion, information;
  };

  // `shift` multiplies the bound, in effect. Data give it as a negative count.
  struct Suppressed {
    int row;
    double shift;
  };
  // The negative log-likelihood, and its slope and information by the mean.
  struct BoundTerms {
    double value, score, information;
  };

  BoundTerms bound_terms(Suppressed suppressed, const Means& means, double d) const {
    const auto [row, shift] = suppressed;
    const double mean = std::max(means.value[row] / shift, 1e-12), variance = mean * (1 + d * mean);
    const Censored count = censored(mean, d, options_.at_most[row]);
    // Far below its bound a count tells nothing, and its information must not round below zero.
    const double information = std::max(variance - count.variance, 0.0);
    return {-count.log_chance, (mean - count.mean) / (variance * shift),
            information / std::pow(variance * shift, 2)};
  }

  void add_suppressed(const Means& means, double d, Terms& terms) {
    constexpr double nudge = 1e-6;
    for (const Suppressed& count : suppressed_) {
      const auto [value, score, information] = bound_terms(count, means, d);
      terms.value += value;
      score_[count.row] = score, weight_[count.row] = information;
      if (options_.dispersion < 0) continue;
      const double slope = (bound_terms(count, means, d + nudge).value - value) / nudge;
      terms.by_dispersion += slope, terms.information += slope * slope;
    }
  }

  // Each point's means as shares of their sum, and then the logs of those.
  void tabulate(const std::vector<double>& points) {
    const std::size_t stride = counts_.size();
    rated_.clear();
    rated_means_.resize(2 * stride * (points.size() / size));
    double* to = rated_means_.data();
    for (std::size_t at = 0; at < points.size(); at += size, to += 2 * stride) {
      model_->evaluate(&points[at], means_, false);
      const double scale = 1 / std::accumulate(means_.value.begin(), means_.value.end(), 0.0);
      for (int i = 0; i < rows_; i += width) {
        const Vec share = max(simd::load(&means_.value[i]) * scale, splat(least_mean));
        store(to + i, share);
        store(to + stride + i, log(share));
      }
    }
    rated_ = points;
  }

  bool is_multinomial() const { return options_.family == Scatter::multinomial; }
  double dispersion(const double* theta) const {
    return options_.dispersion < 0 ? 0 : theta[options_.dispersion];
  }

  // The part of the negative binomial that does not involve the means. It is written with
  // Stirling's remainders, so that it passes smoothly to the Poisson at d = 0.
  Terms gamma_terms(double d) {
    if (d == terms_at_) return gamma_terms_;
    const Stirling base = stirling(d);
    Terms sum{};
    for (const double x : counts_) {
      if (x == 0) continue;
      const double shrink = 1 / (1 + d * x);
      const Stirling own = stirling(d * shrink);
      sum.value += 0.5 * std::log1p(d * x) - own.remainder + base.remainder;
      sum.by_dispersion +=
          0.5 * x * shrink + own.scaled_slope * shrink * shrink - base.scaled_slope;
    }
    terms_at_ = d;
    return gamma_terms_ = sum;
  }

  // Also leaves each row's first and second derivatives by its unscaled mean in score_ and weight_.
  template <bool mixed>
  Terms sum_terms(const Means& means, double scale, double d) {
    Vec value{}, by_dispersion{}, information{};
    for (int i = 0; i < rows_; i += width) {
      const Vec x = simd::load(&counts_[i]), seen = simd::load(&seen_[i]);
      const Vec raw = select(seen > 0, simd::load(&means.value[i]) * scale, splat(1));
      const Vec mean = max(raw, splat(least_mean));
      const Vec inverse = select(raw > least_mean, 1 / mean, Vec{});
      Vec term = x * log(select(x > 0, x / mean, splat(1))), shrink = splat(1);
      if constexpr (mixed) {
        shrink = 1 / (1 + d * mean);
        const Vec residual = (x - mean) * shrink, y = d * residual;
        const Vec log_sum = log((1 + d * x) * shrink), remainder = log1p_remainder(y, log_sum);
        term -= (1 + d * x) * residual * select(abs(y) < 0.03, 1 - y * remainder, log_sum / y);
        by_dispersion -= seen * residual * residual * remainder;
        information += seen * 0.5 * (mean * shrink) * (mean * shrink) / (1 + d * shrink);
      } else {
        term -= x - mean;
      }
      // Rates that may be zero take the observed curvature, which stays finite when they are.
      const Vec curvature =
          options_.linear ? select(x > 0, min(x * inverse, splat(1e6)) * inverse, 0.1 / (1 + mean))
                          : inverse;
      value += seen * term;
      store(&score_[i], seen * scale * shrink * (1 - x * inverse));
      store(&weight_[i], seen * scale * shrink * curvature * scale);
    }
    const Terms rest = mixed ? gamma_terms(d) : Terms{};
    return {sum(value) + rest.value, sum(by_dispersion) + rest.by_dispersion, sum(information)};
  }

  std::unique_ptr<MeanModel> model_;
  CountOptions options_;
  int rows_;
  std::vector<double> counts_, seen_, score_, weight_, workspace_;
  std::vector<Suppressed> suppressed_;
  double total_ = 0, terms_at_ = -1;
  Terms gamma_terms_{};
  Means means_;
  std::vector<double> rated_, rated_means_;
  std::shared_ptr<const Anchor> anchor_;
};

}  // namespace

std::shared_ptr<Objective> count_likelihood(const MeanModel& model, const double* counts,
                                            CountOptions options) {
  if (options.family == Scatter::lognormal) return lognormal_likelihood(model, counts, options);
  auto likelihood = std::make_shared<Counts>(model, options);
  likelihood->load(counts);
  return likelihood;
}

}  // namespace pyepi
