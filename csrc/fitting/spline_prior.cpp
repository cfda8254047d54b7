#include "fitting/spline_prior.hpp"

#include "convolution/pieces.hpp"
#include "fitting/settings.hpp"

namespace pyepi {
namespace {

using Row = Penalty::Row;
using Taps = std::array<double, 4>;

// The innovation of the bend about `middle`, which has `earlier` bends before it in its run.
Row bend_row(int middle, int earlier, double persistence) {
  const double square = persistence * persistence, correlation = 2 * persistence / (1 + square);
  const int order = persistence > 0 ? std::min(earlier, 2) : 0;
  const double variances[] = {1, 1 - correlation * correlation,
                              (1 - square) * (1 - square) * (1 - square) / (1 + square)};
  const double filters[][3] = {{1}, {-correlation, 1}, {square, -2 * persistence, 1}};
  const double scale = 1 / std::sqrt(variances[order]);
  Row row{};
  for (int k = 0; k < Row::size; ++k) row.index[k] = std::min(middle - 1 - order + k, middle + 1);
  for (int k = 0; k <= order; ++k) {
    const double tap = scale * filters[order][k];
    row.taps[k] += tap, row.taps[k + 1] -= 2 * tap, row.taps[k + 2] += tap;
  }
  row.middle = middle;
  return row;
}

// `jump` and `turn` are their taps on the coefficients at `index`.
void add_joint(const BreakPrior& prior, std::array<int, 4> index, Taps jump, Taps turn,
               std::vector<Row>& rows) {
  const double rest = std::sqrt(1 - prior.correlation * prior.correlation);
  Row first{{index[0], index[1], index[2], index[3], index[3]}}, second = first;
  for (int k = 0; k < 4; ++k) {
    first.taps[k] = jump[k] / prior.jump;
    second.taps[k] = (turn[k] / prior.turn - prior.correlation * first.taps[k]) / rest;
  }
  rows.insert(rows.end(), {first, second});
}

void add_bends(const SplinePrior& spline, const SplinePiece& piece, const std::vector<int>& kinks,
               Penalty& penalty) {
  for (int knot = 0, earlier = 0; knot <= piece.spans; ++knot, ++earlier) {
    const int middle = spline.first + piece.index_of(piece.first + knot);
    if (std::count(kinks.begin(), kinks.end(), knot)) {
      add_joint(break_prior(spline.delay), {middle - 1, middle, middle + 1, middle + 2},
                {0.5, -1.5, 1.5, -0.5}, {1, -1, -1, 1}, penalty.rows);
      penalty.groups += 2, ++knot, earlier = -1;
      continue;
    }
    Row& row = penalty.rows.emplace_back(bend_row(middle, earlier, spline.persistence));
    if (spline.smoothing > 0)
      for (double& tap : row.taps) tap *= std::sqrt(spline.smoothing);
    else
      row.group = penalty.groups++;
  }
}

void add_restraints(const SplinePrior& spline, const SplinePiece& piece, std::vector<Row>& rows) {
  for (int k = 0; k < piece.spans + 2 && !spline.restraints.empty(); ++k) {
    const int j = spline.first + piece.offset + k;
    if (const double root = std::sqrt(spline.restraints[piece.first + k]); root > 0)
      rows.push_back({{j, j + 1, j + 1, j + 1, j + 1}, {-root, root}});
  }
}

void add_break(const SplinePrior& spline, const Break& at, const SplinePiece& before,
               const SplinePiece& after, std::vector<Row>& rows) {
  const double middle = (at.earliest + at.latest) / 2;
  const double place = (middle - spline.knots[0]) / spline.gap();
  const int knot =
      std::clamp(static_cast<int>(place + 1e-9), after.first, before.first + before.spans);
  const int left = spline.first + before.index_of(knot),
            right = spline.first + after.index_of(knot);
  const double late = place - knot;
  add_joint(break_prior(spline.delay), {left, left + 1, right, right + 1},
            {late - 1, -late, 1 - late, late}, {1, -1, -1, 1}, rows);
  // A break that only turns the curve says nothing of its time, to first order.
  if (const int j = at.time.index; j >= 0) {
    const double spread = (at.latest - at.earliest) / 2;
    rows.push_back({{j, j, j, j, j}, {1 / spread}, -1, middle / spread});
  }
}

}  // namespace

// A change in transmission moves the rate and its growth the same way, and by about as much over
// one generation. The delay stands in for that.
BreakPrior break_prior(double delay) {
  constexpr double spread = 0.6, correlation = 0.8;
  constexpr double hazard = 0.025;  // the chance of a break in one median delay
  return {spread, spread / delay, correlation, std::log(hazard / delay)};
}

double BreakPrior::posterior_log_odds(const Evidence& evidence) const {
  const auto [x, y, of_jump, of_turn, of_both] = evidence;
  const double cross = correlation * jump * turn, area = std::pow(jump * turn, 2) - cross * cross;
  const double xx = of_jump + turn * turn / area, yy = of_turn + jump * jump / area;
  const double xy = of_both - cross / area, volume = xx * yy - xy * xy;
  const double score = (x * x * yy - 2 * x * y * xy + y * y * xx) / volume;
  return log_odds + (score - std::log(volume * area)) / 2;
}

void add_spline(const SplinePrior& spline, Penalty& penalty, const std::vector<int>& kinks) {
  const auto pieces = spline_pieces(spline.knots, spline.breaks);
  const int first_row = static_cast<int>(penalty.rows.size()), first_group = penalty.groups;
  for (const SplinePiece& piece : pieces) add_bends(spline, piece, kinks, penalty);
  if (const int count = penalty.groups - first_group; count > 0) {
    penalty.splines.push_back(
        {first_row, count, spline.window, spline.log_width, spline.persistence});
    ++penalty.groups;
  }
  for (const SplinePiece& piece : pieces) add_restraints(spline, piece, penalty.rows);
  for (std::size_t k = 0; k < spline.breaks.size(); ++k)
    add_break(spline, spline.breaks[k], pieces[k], pieces[k + 1], penalty.rows);
  penalty.find_reach();
}

}  // namespace pyepi
