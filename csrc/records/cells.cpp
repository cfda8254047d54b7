#include "records/cells.hpp"

#include "parallel/work.hpp"

namespace pyepi {
namespace {

// The time from an exposure to the end of its window.
class Slack {
 public:
  Slack(double width, double growth) : width_(width) {
    if (std::abs(growth * width) < 1e-6) return;
    rate_ = std::clamp(growth * width, -500.0, 500.0) / width;
    whole_ = -std::expm1(-rate_ * width);
  }

  double cdf(double s) const {
    if (s <= 0 || s >= width_) return s > 0;
    return rate_ ? -std::expm1(-rate_ * s) / whole_ : s / width_;
  }

  // The mean of the cdf between two times.
  double mean_cdf(double from, double to) const {
    if (to <= 0 || from >= width_) return to > 0;
    return (area(to) - area(from)) / (to - from);
  }

 private:
  double area(double s) const {
    const double within = std::clamp(s, 0.0, width_), beyond = std::max(s - width_, 0.0);
    if (within == 0) return beyond;
    if (!rate_) return beyond + within * within / (2 * width_);
    return beyond + (within + std::expm1(-rate_ * within) / rate_) / whole_;
  }

  double width_, rate_ = 0, whole_ = 1;
};

}  // namespace

std::array<double, 8> Reading::corners() const {
  return {onset.low, onset.low + onset.width, onset.high, onset.high + onset.width,
          seen.low,  seen.low + seen.width,   seen.high,  seen.high + seen.width};
}

std::vector<Reading> readings(Records records, const double* ratios, double growth, int most,
                              bool unround) {
  std::vector<int> rows;
  for (int i = 0; i < records.count; ++i)
    if (records.weight[i] > 0) rows.push_back(i);
  const std::size_t count = std::min<std::size_t>(rows.size(), most);
  std::vector<Reading> found(count);
  for (std::size_t k = 0; k < count; ++k) {
    const int i = rows[k] = rows[k * rows.size() / count];
    found[k] = {lags_of(records.onset(i)), lags_of(records.seen(i)), growth, records.weight[i]};
    unround &= !found[k].is_exact() || found[k].onset.low == std::floor(found[k].onset.low);
  }
  for (std::size_t k = 0; k < count; ++k) {
    Reading& own = found[k];
    if (unround && own.is_exact())
      own.onset = {std::max(own.onset.low - 0.5, own.seen.low),
                   std::min(own.onset.high + 0.5, own.seen.high), 0};
    if (const double ratio = ratios ? ratios[rows[k]] : 1; ratio != 1)
      own = {own.onset.times(1 / ratio), own.seen.times(1 / ratio), growth * ratio, own.weight};
  }
  spend(20 * records.count);
  return found;
}

CellRange cell_chances(const std::vector<double>& edges, Window window, double growth,
                       double* out) {
  const auto [low, high, width] = window;
  const int last = static_cast<int>(edges.size());
  const auto holding = [&](double t) {
    const auto above = std::lower_bound(edges.begin(), edges.end(), t);
    return std::clamp(static_cast<int>(above - edges.begin()), 1, last - 1);
  };
  if (low == high && width == 0) {
    const int cell = holding(low);
    out[cell] = 1 / (edges[cell] - edges[cell - 1]);
    return {cell, cell + 1};
  }
  const Slack slack(width, growth);
  CellRange range{holding(low), holding(high + width) + 1};
  for (int m = range.first; m < range.end; ++m) {
    const double from = edges[m - 1], to = edges[m];
    if (low == high)
      out[m] = (slack.cdf(to - low) - slack.cdf(from - low)) / (to - from);
    else
      out[m] = slack.mean_cdf(from - low, to - low) - slack.mean_cdf(from - high, to - high);
    if (!(out[m] > 0)) out[m] = 0;
  }
  if (std::isinf(low)) out[range.first = 0] = 1;
  if (std::isinf(high)) out[last] = 1, range.end = last + 1;
  spend(10 * (range.end - range.first));
  return range;
}

}  // namespace pyepi
