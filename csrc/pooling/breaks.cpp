#include "pooling/breaks.hpp"

#include <algorithm>
#include <cmath>

#include "fitting/spline_prior.hpp"

namespace pyepi {
namespace {

using Row = Penalty::Row;

// In delays: how far a break stays from another, and from the first count and the last. The counts
// must show the curve on both sides of it.
constexpr double from_another = 1.5, from_ends = 2;
// The weights have given way to any break that is not yet in, which hides this much of its
// evidence.
constexpr double look_ahead = 1;

// A break within the step `at` from one coefficient to the next. A jump is growth in that step
// alone. A turn is half made in it, and goes on as any growth does.
std::array<Row, 2> terms_of(int at, const Row& innovation, const BreakPrior& prior) {
  const auto& taps = innovation.taps;
  const double jump[] = {taps[3], taps[3] + taps[2], -taps[0]};
  const double turn[] = {jump[0] / 2, jump[0] + jump[1] / 2, jump[0] + jump[1] + jump[2] / 2};
  Row both{{at, at + 1, at + 2, at + 2, at + 2}}, rest = both;
  for (int k = 0; k < 3; ++k) {
    both.taps[k] = prior.jump * jump[k] + prior.correlation * prior.turn * turn[k];
    rest.taps[k] = std::sqrt(1 - prior.correlation * prior.correlation) * prior.turn * turn[k];
  }
  return {both, rest};
}

double log_bayes_factor(const std::array<Row, 2>& terms, const Residuals& residuals) {
  const auto information = [&](const Row& left, const Row& right) {
    double sum = 0;
    for (int a = 0; a < 3; ++a)
      for (int b = 0; b < 3; ++b)
        sum += left.taps[a] * right.taps[b] *
               residuals.information[left.index[std::min(a, b)]][std::abs(a - b)];
    return sum;
  };
  const auto& [first, second] = terms;
  const double x = first.apply(residuals.scores.data()), y = second.apply(residuals.scores.data());
  const double xx = 1 + information(first, first), yy = 1 + information(second, second);
  const double xy = information(first, second), volume = xx * yy - xy * xy;
  return ((x * x * yy - 2 * x * y * xy + y * y * xx) / volume - std::log(volume)) / 2;
}

}  // namespace

Residuals auxiliary_residuals(const std::vector<Row>& rows, const std::vector<double>& weights,
                              const std::vector<double>& point, const Banded& inverse) {
  Residuals found{{}, std::vector<std::array<double, 3>>(weights.size())};
  for (std::size_t j = 0; j < weights.size(); ++j) {
    found.scores.push_back(weights[j] * rows[j].apply(point.data()));
    for (std::size_t k = j; k < std::min(j + 3, weights.size()); ++k)
      found.information[j][k - j] =
          weights[j] * ((j == k) - weights[k] * rows[j].form(inverse, rows[k]));
  }
  return found;
}

bool add_breaks(const Residuals& residuals, const std::vector<Row>& innovations, Timing timing,
                std::vector<Row>& terms) {
  const double delay = timing.delay, margin = from_ends * delay;
  const BreakPrior prior = break_prior(delay);
  const int count = static_cast<int>(innovations.size()), before = static_cast<int>(terms.size());
  std::vector<std::pair<double, int>> likely;
  for (int at = std::max<int>(timing.first_count + margin, 2); at + 2 + margin < count; ++at)
    if (const double log_odds =
            prior.log_odds + log_bayes_factor(terms_of(at, innovations[at], prior), residuals);
        log_odds > -look_ahead)
      likely.emplace_back(log_odds, at);
  std::sort(likely.rbegin(), likely.rend());
  for (const auto& [log_odds, at] : likely) {
    const auto is_near = [&, at = at](const Row& term) {
      return term.length() > 1 && std::abs(term.index[0] - at) <= 2 + from_another * delay;
    };
    if (std::none_of(terms.begin(), terms.end(), is_near))
      for (const Row& term : terms_of(at, innovations[at], prior)) terms.push_back(term);
  }
  return static_cast<int>(terms.size()) > before;
}

}  // namespace pyepi
