#include "convolution/pieces.hpp"

#include <stdexcept>

namespace pyepi {
namespace {

std::shared_ptr<Curve> piece_of(const Curve& curve, const SplinePiece& piece, std::size_t number) {
  const auto slot = curve.slots.begin() + piece.offset;
  const auto knot = curve.knots.begin() + piece.first;
  auto made = std::make_shared<Curve>(
      Curve{curve.kind, {slot, slot + piece.coefficients()}, {knot, knot + piece.spans + 1}});
  if (number > 0) made->limits[0] = curve.breaks[number - 1].time;
  if (number < curve.breaks.size()) made->limits[1] = curve.breaks[number].time;
  return made;
}

}  // namespace

std::vector<SplinePiece> spline_pieces(const std::vector<double>& knots,
                                       const std::vector<Break>& breaks) {
  const double gap = knots[1] - knots[0], spans = knots.size() - 1.0;
  std::vector<SplinePiece> pieces;
  for (std::size_t k = 0; k <= breaks.size(); ++k) {
    const bool is_last = k == breaks.size();
    if (k > 0 && !is_last && breaks[k - 1].latest >= breaks[k].earliest)
      throw std::invalid_argument(
          "breaks must be in order, and the ranges of Free ones must not overlap");
    const double start = k ? breaks[k - 1].earliest : -HUGE_VAL;
    const double end = is_last ? HUGE_VAL : breaks[k].latest;
    const double first = std::floor(std::clamp((start - knots[0]) / gap + 1e-9, 0.0, spans - 1));
    const double last = std::ceil(std::clamp((end - knots[0]) / gap - 1e-9, first + 1, spans));
    pieces.push_back({static_cast<int>(first), static_cast<int>(last - first),
                      k ? coefficient_count(pieces) : 0, start, end});
  }
  return pieces;
}

std::vector<TermSpec> split_at_breaks(const TermSpec& term) {
  const Curve& curve = *term.curve;
  if (curve.breaks.empty()) return {term};
  const std::vector<double>& cuts = term.geometry->cuts;
  const double slack = 1e-9 * (curve.knots[1] - curve.knots[0]);
  const auto pieces = spline_pieces(curve.knots, curve.breaks);
  std::vector<TermSpec> terms;
  for (std::size_t k = 0; k < pieces.size(); ++k) {
    const double start = std::max(pieces[k].start, cuts.front());
    const double end = std::min(pieces[k].end, cuts.back());
    if (!(end - start > 2 * slack)) continue;
    TermSpec& part = terms.emplace_back(term);
    part.curve = piece_of(curve, pieces[k], k);
    // A free break shares out the cell that it falls in, and a known one cuts it.
    const auto from = std::upper_bound(cuts.begin(), cuts.end(), start + slack) - 1;
    const auto to = std::lower_bound(cuts.begin(), cuts.end(), end - slack);
    std::vector<double> cells(from, to + 1);
    if (!part.curve->limits[0].free() && start > *from + slack) cells.front() = start;
    if (!part.curve->limits[1].free() && end < *to - slack) cells.back() = end;
    if (cells.front() == *from && cells.back() == *to) {
      part.whole = term.geometry;
      part.geometry = std::make_shared<Geometry>(term.geometry->between(
          static_cast<int>(from - cuts.begin()), static_cast<int>(to - cuts.begin())));
    } else {
      part.geometry = std::make_shared<Geometry>(term.geometry->with_cuts(std::move(cells)));
    }
  }
  return terms;
}

}  // namespace pyepi
