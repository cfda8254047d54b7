#include "series/structure.hpp"

#include "convolution/pieces.hpp"
#include "fitting/smoothing.hpp"
#include "math/simd.hpp"

namespace pyepi {
namespace {

// The ladder of persistences. Counts seldom tell a smooth curve from a rough one, and most curves
// are smooth, so each rung has these log prior odds. The climb ends at a rung that loses more than
// `most_lost` of the evidence.
struct Rung {
  double persistence, log_odds, most_lost;
};
constexpr Rung ladder[] = {{0, 0, 0}, {0.6, 0.4, 0.45}, {0.8, 1.6, 3}, {0.9, 4, 3}, {0.95, 7.5, 3}};
constexpr std::size_t most_breaks = 8;
// The search for breaks goes on until the evidence is this far below its best.
constexpr double look_ahead = 4;
// A ramp takes in so many bends on each side of a kink's two. Each has this share of a turn's
// spread.
constexpr int ramp_margin = 2;
constexpr double ramp_share = 0.7;

// One prior, with the log of its marginal likelihood times the prior odds of its breaks.
struct Trial {
  int rung = 0;
  std::vector<int> kinks;
  std::vector<int> ramps;  // like kinks, but spread over several bends, which only loosen
  double log_weight = 0, evidence = -HUGE_VAL;
};

class Search {
 public:
  Search(const SplineSearch& search, const Settings& settings, const Local& local,
         const std::vector<double>& theta, const std::vector<double>& weights)
      : search_(search),
        settings_(settings),
        local_(local),
        theta_(theta),
        bends_(settings.penalty.splines[0]),
        // The chosen weights have already given way wherever the curve bends, which would hide it.
        baseline_(baseline_weights(settings, theta, weights)),
        held_(theta.size()) {
    for (int j = 0; j < static_cast<int>(theta.size()); ++j)
      held_[j] = theta[j] <= settings.lower[j] || theta[j] >= settings.upper[j] ||
                 j == settings.dispersion;
  }

  // Finds the best overall weight, by parabolas.
  Trial weighed(Trial trial) {
    constexpr double stride = 0.8;
    pose(trial);
    double& at = trial.log_weight;
    double here = evidence(at), below = evidence(at - stride), above = evidence(at + stride);
    for (int move = 0; move < 12 && std::max(below, above) > here + 0.1; ++move) {
      const double step = above > below ? stride : -stride;
      double &ahead = step > 0 ? above : below, &behind = step > 0 ? below : above;
      behind = here, here = ahead, at += step;
      ahead = evidence(at + step);
    }
    const double slope = (above - below) / 2, bend = 2 * here - above - below;
    const double shift = bend > 0 ? std::clamp(slope / bend, -1.0, 1.0) : 0;
    at += shift * stride;
    trial.evidence = here + shift * (slope - shift * bend / 2);
    return trial;
  }

  // With the highest evidence on any rung, by which two sets of breaks are compared.
  std::pair<Trial, double> with_best_persistence(Trial trial) {
    const auto posterior = [](const Trial& of) { return of.evidence + ladder[of.rung].log_odds; };
    Trial best = trial;
    double highest = trial.evidence;
    while (search_.chooses_persistence && ++trial.rung < static_cast<int>(std::size(ladder))) {
      const double before = trial.evidence;
      trial.log_weight += trial.rung == 1 ? 1 : 0.3;
      trial = weighed(std::move(trial));
      if (!(trial.evidence > before - ladder[trial.rung].most_lost)) break;
      highest = std::max(highest, trial.evidence);
      if (posterior(trial) > posterior(best)) best = trial;
    }
    return {best, highest};
  }

  // Forward selection. It looks past a break that does not pay alone, since the curve can stiffen
  // only once all are in.
  Trial with_best_kinks(Trial trial) {
    Trial best;
    while (trial.kinks.size() + trial.ramps.size() < most_breaks) {
      const auto [kink, log_odds] = likeliest_kink(trial);
      if (!(log_odds > -look_ahead)) break;
      trial = with_change_at(kink, trial);
      if (trial.evidence > best.evidence) best = trial;
      if (trial.evidence < best.evidence - look_ahead) break;
    }
    return best;
  }

  Structure structure(Trial trial) {
    pose(trial);
    evidence(trial.log_weight);
    std::sort(trial.kinks.begin(), trial.kinks.end());
    Structure made{ladder[trial.rung].persistence, {}, theta_, weights_};
    std::vector<int> kinks;
    for (const int kink : trial.kinks) {
      if (!is_seen(kink)) continue;
      kinks.push_back(kink);
      made.breaks.push_back({time_of(kink) - search_.room, time_of(kink) + search_.room, {}});
    }
    if (!kinks.empty()) spread_over_pieces(kinks, made);
    return made;
  }

 private:
  double time_of(int kink) const { return search_.prior.knots[kink] + search_.prior.gap() / 2; }
  bool is_seen(int kink) const {
    return time_of(kink) > search_.from && time_of(kink) < search_.until;
  }

  // A ramp that beats the kink may only show that the kink is one knot out.
  Trial with_change_at(int place, Trial before) {
    const auto with = [&](std::vector<int> Trial::* kind, int at) {
      Trial trial = before;
      (trial.*kind).push_back(at);
      trial = weighed(std::move(trial));
      before.log_weight = trial.log_weight;
      return trial;
    };
    if (!is_seen(place)) return with(&Trial::ramps, place);
    const Trial sharp = with(&Trial::kinks, place);
    Trial best = with(&Trial::ramps, place);
    if (sharp.evidence >= best.evidence) return sharp;
    for (const int beside : {place - 1, place + 1})
      if (is_seen(beside) && beside > 0 && beside + 2 < bends_.count && is_clear(beside, before))
        if (Trial moved = with(&Trial::kinks, beside); moved.evidence > best.evidence) best = moved;
    return best;
  }

  // Whether a break there would keep its distance from the others.
  bool is_clear(int place, const Trial& trial) const {
    const auto is_near = [&](int other) {
      return std::abs(time_of(other) - time_of(place)) <=
             2 * search_.room + search_.prior.gap() / 2;
    };
    return std::none_of(trial.kinks.begin(), trial.kinks.end(), is_near) &&
           std::none_of(trial.ramps.begin(), trial.ramps.end(), is_near);
  }

  void pose(const Trial& trial) {
    const auto& rows = settings_.penalty.rows;
    penalty_ = {{rows.begin(), rows.begin() + bends_.first_row}};
    SplinePrior spline = search_.prior;
    if (search_.chooses_persistence) spline.persistence = ladder[trial.rung].persistence;
    add_spline(spline, penalty_, trial.kinks);
    const auto [jump, turn, correlation, prior_odds] = break_prior(spline.delay);
    constant_ = trial.kinks.size() *
                (prior_odds - std::log(jump * turn * std::sqrt(1 - correlation * correlation)));
    constant_ += trial.ramps.size() * prior_odds;
    fixed_.assign(baseline_.size(), 0.0);
    for (const int ramp : trial.ramps)
      for (int r = std::max(ramp - ramp_margin, 0);
           r < std::min(ramp + 2 + ramp_margin, bends_.count); ++r)
        if (const Penalty::Row& row = penalty_.rows[bends_.first_row + r]; row.group >= 0)
          fixed_[r] = std::pow(ramp_share * turn * row.taps[row.length() - 1], -2);
    freedom_ = 0;
    LogProduct scales;
    for (int r = 0; r < bends_.count; ++r)
      if (const Penalty::Row& row = penalty_.rows[bends_.first_row + r]; row.group >= 0) {
        scales.multiply(row.taps[row.length() - 1] *
                        std::sqrt(fixed_[r] ? fixed_[r] : baseline_[r]));
        freedom_ += !fixed_[r];
      }
    constant_ += scales.log();
  }

  // Leaves the factor, and the optimum. The weight has the prior that smoothing.cpp gives it.
  double evidence(double log_weight) {
    weights_ = baseline_;
    const double scale = std::exp(log_weight);
    for (std::size_t r = 0; r < weights_.size(); ++r)
      weights_[r] = fixed_[r] ? fixed_[r] : weights_[r] * scale;
    hessian_.assign(local_.information);
    gradient_ = local_.gradient;
    penalty_.add(theta_.data(), weights_.data(), gradient_.data(), hessian_);
    const int size = hessian_.size();
    if (factor_with_ridge(hessian_, held_, settings_.unit, 0, factor_) > 1e-8) return -HUGE_VAL;
    LogProduct pivots;
    for (int j = 0; j < size; ++j) gradient_[j] *= !held_[j], pivots.multiply(factor_.row(j)[j]);
    factor_.solve_lower(gradient_.data());
    const double fall = simd::dot(gradient_.data(), gradient_.data(), size) / 2;
    return constant_ + (freedom_ - prior_roughness) * log_weight / 2 - pivots.log() + fall -
           penalty_.value(theta_.data(), weights_.data());
  }

  // After `evidence`.
  std::vector<double> optimum() const {
    std::vector<double> point = gradient_;
    factor_.solve_upper(point.data());
    for (std::size_t j = 0; j < point.size(); ++j) point[j] = theta_[j] - point[j];
    return point;
  }

  // With the log of its posterior odds.
  std::pair<int, double> likeliest_kink(const Trial& trial) {
    pose(trial);
    std::pair<int, double> best{-1, -HUGE_VAL};
    if (evidence(trial.log_weight) == -HUGE_VAL) return best;
    const std::vector<double> point = optimum();
    factor_.invert_into(inverse_);
    const BreakPrior prior = break_prior(search_.prior.delay);
    for (int r = 1; r + 2 < bends_.count; ++r) {
      if (!is_clear(r, trial)) continue;
      const Penalty::Row &a = penalty_.rows[bends_.first_row + r], &b = (&a)[1];
      const double wa = weights_[r], wb = weights_[r + 1];
      const double x = wa * a.apply(point.data()), y = wb * b.apply(point.data());
      const double xx = wa - wa * wa * a.form(inverse_), yy = wb - wb * wb * b.form(inverse_);
      const double xy = -wa * wb * a.form(inverse_, b);
      // The two bends are half the turn plus and minus the jump.
      const double log_odds = prior.posterior_log_odds(
          {x - y, (x + y) / 2, xx - 2 * xy + yy, (xx + 2 * xy + yy) / 4, (xx - yy) / 2});
      if (log_odds > best.second) best = {r, log_odds};
    }
    return best;
  }

  // Each piece goes on straight past its breaks.
  void spread_over_pieces(const std::vector<int>& kinks, Structure& made) const {
    std::vector<double> point = optimum();
    for (std::size_t j = 0; j < point.size(); ++j)
      point[j] = std::clamp(point[j], theta_[j] - 1, theta_[j] + 1);
    const int banded = bends_.count + 2;
    const auto pieces = spline_pieces(search_.prior.knots, made.breaks);
    made.theta.clear(), made.weights.clear();
    for (std::size_t k = 0; k < pieces.size(); ++k) {
      const int lowest = k ? kinks[k - 1] + 2 : 0;
      const int highest = k < kinks.size() ? kinks[k] + 1 : banded - 1;
      for (int j = pieces[k].first; j < pieces[k].first + pieces[k].coefficients(); ++j) {
        const int near = std::clamp(j, lowest, highest), inner = near + (j < lowest ? 1 : -1);
        made.theta.push_back(point[near] +
                             (j == near ? 0 : point[near] - point[inner]) * std::abs(j - near));
        if (j <= pieces[k].first + pieces[k].spans) made.weights.push_back(weights_[j]);
      }
    }
    made.weights.push_back(weights_.back());
    // The likelihood has a kink at each edge, which is no place to start.
    for (const int kink : kinks) made.theta.push_back(time_of(kink) + search_.interval / 10);
    made.theta.insert(made.theta.end(), theta_.begin() + banded, theta_.end());
  }

  // A product of many numbers, with few logarithms.
  struct LogProduct {
    double product = 1, logs = 0;
    void multiply(double factor) {
      product *= factor;
      if (!(product > 1e-100 && product < 1e100)) logs += std::log(product), product = 1;
    }
    double log() const { return logs + std::log(product); }
  };

  const SplineSearch& search_;
  const Settings& settings_;
  const Local& local_;
  const std::vector<double>& theta_;
  const Penalty::Spline bends_;
  std::vector<double> baseline_, fixed_, weights_, gradient_;
  std::vector<char> held_;
  double constant_ = 0, freedom_ = 0;
  Penalty penalty_;
  Banded hessian_, factor_, inverse_;
};

}  // namespace

std::optional<Structure> find_structure(const SplineSearch& choices, const Settings& settings,
                                        const Local& local, const std::vector<double>& theta,
                                        const std::vector<double>& weights) {
  Search search(choices, settings, local, theta, weights);
  const Trial plain = search.weighed({});
  if (!std::isfinite(plain.evidence)) return {};
  auto [best, evidence] = search.with_best_persistence(plain);
  if (choices.finds_breaks)
    if (const Trial broken = search.with_best_kinks(plain); std::isfinite(broken.evidence))
      if (auto [rival, rivals] = search.with_best_persistence(broken); rivals > evidence)
        best = std::move(rival);
  Structure found = search.structure(best);
  if (found.persistence == 0 && found.breaks.empty()) return {};
  return found;
}

}  // namespace pyepi
