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

// A unit jump and a unit turn within the step `at` from one coefficient to the next, as rows over
// the innovations. A jump is growth in that step alone. A turn is half made in it, and goes on as
// any growth does.
std::array<Row, 2> jump_and_turn(int at, const Row& innovation) {
  const auto& taps = innovation.taps;
  const double first = taps[3], second = taps[3] + taps[2], third = -taps[0];
  const std::array<int, Row::size> index{at, at + 1, at + 2, at + 2, at + 2};
  return {Row{index, {first, second, third}},
          Row{index, {first / 2, first + second / 2, first + second + third / 2}}};
}

// Those whose effects are standard normal and independent.
std::array<Row, 2> terms_of(const std::array<Row, 2>& unit, const BreakPrior& prior) {
  const auto& [jump, turn] = unit;
  Row both = jump, rest = turn;
  for (int k = 0; k < 3; ++k) {
    both.taps[k] = prior.jump * jump.taps[k] + prior.correlation * prior.turn * turn.taps[k];
    rest.taps[k] *= std::sqrt(1 - prior.correlation * prior.correlation) * prior.turn;
  }
  return {both, rest};
}

BreakPrior::Evidence evidence_for(const std::array<Row, 2>& unit, const Residuals& residuals) {
  const auto information = [&](const Row& left, const Row& right) {
    double sum = 0;
    for (int a = 0; a < 3; ++a)
      for (int b = 0; b < 3; ++b)
        sum += left.taps[a] * right.taps[b] *
               residuals.information[left.index[std::min(a, b)]][std::abs(a - b)];
    return sum;
  };
  const auto& [jump, turn] = unit;
  return {jump.apply(residuals.scores.data()), turn.apply(residuals.scores.data()),
          information(jump, jump), information(turn, turn), information(jump, turn)};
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
            prior.posterior_log_odds(evidence_for(jump_and_turn(at, innovations[at]), residuals));
        log_odds > -look_ahead)
      likely.emplace_back(log_odds, at);
  std::sort(likely.rbegin(), likely.rend());
  for (const auto& [log_odds, at] : likely) {
    const auto is_near = [&, at = at](const Row& term) {
      return term.length() > 1 && std::abs(term.index[0] - at) <= 2 + from_another * delay;
    };
    if (std::none_of(terms.begin(), terms.end(), is_near))
      for (const Row& term : terms_of(jump_and_turn(at, innovations[at]), prior))
        terms.push_back(term);
  }
  return static_cast<int>(terms.size()) > before;
}

}  // namespace pyepi
