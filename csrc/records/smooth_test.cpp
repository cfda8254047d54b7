// Each record's score is the mean of a Legendre polynomial of the fitted cdf over the delays that
// it allows, less the mean over those that could have been seen. Their sums are the residuals of
// Turnbull's self-consistency equations at the fit.
//
// The statistic is the sum of their squares. Dividing by their estimated covariance instead would
// raise many false alarms on small or coarse samples, so that only sets the reference distribution.
#include "records/smooth_test.hpp"

#include "math/simd.hpp"

namespace pyepi {
namespace {

constexpr int degrees = 6, columns = degrees + most_family_parameters;
using Row = std::array<double, columns>;  // the polynomials, and then the family's scores
using Matrix = std::array<Row, columns>;

// Cells are this wide at most in the arcsine of the root of the cdf, which is fine in the tails.
constexpr double widest_cell = 0.05;

// The orthonormal Legendre polynomials on [0, 1], each averaged between two points.
Row mean_polynomials(double from, double to) {
  const auto integrals = [](double u) {
    const double x = 2 * u - 1;
    double p[degrees + 2] = {1, x};
    for (int k = 1; k <= degrees; ++k) p[k + 1] = ((2 * k + 1) * x * p[k] - k * p[k - 1]) / (k + 1);
    Row row{};
    for (int k = 1; k <= degrees; ++k)
      row[k - 1] = (p[k + 1] - p[k - 1]) / (2 * std::sqrt(2.0 * k + 1));
    return row;
  };
  from = std::min(from, 1 - 1e-7), to = std::max(to, from + 1e-7);
  Row mean = integrals(to);
  const Row below = integrals(from);
  for (int k = 0; k < degrees; ++k) mean[k] = (mean[k] - below[k]) / (to - from);
  return mean;
}

class Grid {
 public:
  Grid(const Family& family, const double* params, double shortest, double longest, double people)
      : edges_{shortest, longest} {
    double ends[2];
    family.evaluate(params, Family::Function::cdf, 2, edges_.data(), ends);
    // The polynomials span only what the records could show, with room for a few people beyond.
    const double margin = (ends[1] - ends[0]) * 5 / people + 1e-12;
    lowest_ = std::max(ends[0] - margin, 0.0), highest_ = std::min(ends[1] + margin, 1.0);
    if (shortest < 0 && longest > 0) edges_.insert(edges_.begin() + 1, 0.0);  // a family's start
    refine(family, params);
    tabulate(family, params);
    chances_.resize(masses_.size());
  }

  // The mean of each column over the delays that a window allows.
  Row mean(Window window, double growth) {
    const auto [first, end] = cell_chances(edges_, window, growth, chances_.data());
    Row sum{};
    double total = 0;
    for (int m = first; m < end; ++m) {
      const double chance = chances_[m] * masses_[m];
      total += chance;
      for (int j = 0; j < columns; ++j) sum[j] += chance * means_[m][j];
    }
    if (!(total > 0)) return means_[first];
    for (double& value : sum) value /= total;
    return sum;
  }

 private:
  double share(double cdf) const {
    return std::clamp((cdf - lowest_) / (highest_ - lowest_), 0.0, 1.0);
  }

  void refine(const Family& family, const double* params) {
    const auto angles_at = [&](const std::vector<double>& times) {
      std::vector<double> angles(times.size());
      family.evaluate(params, Family::Function::cdf, times.size(), times.data(), angles.data());
      for (double& angle : angles) angle = std::asin(std::sqrt(share(angle)));
      return angles;
    };
    std::vector<double> angles = angles_at(edges_), middles;
    for (int round = 0; round < 60 && edges_.size() < 200; ++round, middles.clear()) {
      for (std::size_t m = 1; m < edges_.size(); ++m) {
        const double middle = edges_[m - 1] / 2 + edges_[m] / 2;
        if (angles[m] - angles[m - 1] > widest_cell && edges_[m - 1] < middle && middle < edges_[m])
          middles.push_back(middle);
      }
      if (middles.empty()) return;
      const auto found = angles_at(middles);
      for (std::size_t k = 0; k < middles.size(); ++k) {
        const auto at = std::upper_bound(edges_.begin(), edges_.end(), middles[k]);
        angles.insert(angles.begin() + (at - edges_.begin()), found[k]);
        edges_.insert(at, middles[k]);
      }
    }
  }

  void tabulate(const Family& family, const double* params) {
    const std::size_t count = edges_.size() + 2;  // with both infinities
    std::vector<double> cdf(count), sf(count), slopes(most_family_parameters * count);
    family.tails(params, {static_cast<int>(edges_.size()), edges_.data()}, &cdf[1], &sf[1],
                 {&slopes[1], count});
    sf.front() = cdf.back() = 1;
    for (std::size_t m = 0; m + 1 < count; ++m) {
      const double mass = std::max(cdf[m] > 0.5 ? sf[m] - sf[m + 1] : cdf[m + 1] - cdf[m], 0.0);
      Row mean = mean_polynomials(share(cdf[m]), share(cdf[m + 1]));
      // Beyond their span they are zero.
      const double inside = std::min(cdf[m + 1], highest_) - std::max(cdf[m], lowest_);
      if ((m == 0 || m + 2 == count) && mass > 0)
        for (double& value : mean) value *= std::clamp(inside / mass, 0.0, 1.0);
      for (int j = 0; mass > 1e-200 && j < family.size(); ++j)
        mean[degrees + j] = (slopes[j * count + m + 1] - slopes[j * count + m]) / mass;
      masses_.push_back(mass);
      means_.push_back(mean);
    }
  }

  std::vector<double> edges_, masses_, chances_;
  std::vector<Row> means_;
  double lowest_, highest_;
};

// Takes from the other scores what column `j` explains of them.
void project_out(int j, Row& sums, Matrix& products) {
  const Row own = products[j];
  const double sum = sums[j];
  for (int a = 0; a < columns; ++a) {
    sums[a] -= own[a] / own[j] * sum;
    for (int b = 0; b < columns; ++b) products[a][b] -= own[a] / own[j] * own[b];
  }
}

// Satterthwaite's chi-square, which has the statistic's own mean and variance.
SmoothTest refer(const Row& sums, const Matrix& covariance) {
  double statistic = 0, trace = 0, squares = 0;
  for (int a = 0; a < degrees; ++a) {
    statistic += sums[a] * sums[a];
    trace += covariance[a][a];
    squares += simd::dot(covariance[a].data(), covariance[a].data(), degrees);
  }
  return {statistic * trace / squares, trace * trace / squares};
}

}  // namespace

SmoothTest smooth_test(const Family& family, const double* params,
                       const std::vector<bool>& estimated, const std::vector<Reading>& records) {
  double shortest = HUGE_VAL, longest = -HUGE_VAL, people = 0, squared = 0;
  bool counts_people = true;
  for (const Reading& own : records) {
    for (const double corner : own.corners())
      if (std::isfinite(corner))
        shortest = std::min(shortest, corner), longest = std::max(longest, corner);
    people += own.weight, squared += own.weight * own.weight;
    counts_people &= own.weight == std::floor(own.weight);
  }
  if (!(shortest < longest && longest - shortest < HUGE_VAL)) return {0, degrees};
  // Other weights are those of a survey, and are worth Kish's effective number of people.
  const double unit = counts_people ? 1 : squared / people;
  Grid grid(family, params, shortest, longest, people / unit);

  Row sums{};
  Matrix products{};
  double squares = 0, fourths = 0;
  const auto add_square = [&](const Row& score, double weight) {
    for (int a = 0; a < columns; ++a)
      for (int b = 0; b < columns; ++b) products[a][b] += weight * score[a] * score[b];
  };
  for (const Reading& own : records) {
    Row score = grid.mean(own.onset, own.growth);
    const Row seen = own.is_truncated() ? grid.mean(own.seen, own.growth) : Row{};
    const double weight = own.weight / unit;
    for (int j = 0; j < columns; ++j) sums[j] += weight * (score[j] -= seen[j]);
    add_square(score, counts_people ? weight : weight * weight);
    const double square = simd::dot(score.data(), score.data(), degrees);
    squares += weight * square, fourths += weight * square * square;
  }
  const Matrix whole = products;
  for (int j = degrees; j < degrees + family.size(); ++j)
    if (estimated[j - degrees] && products[j][j] > 1e-9 * whole[j][j])
      project_out(j, sums, products);
  // A tail in which nobody fell by chance adds to the sums, and nothing to their variance. So that
  // has one more person at each end, as Agresti and Coull's interval has for a share. Each
  // counts for less than an exact delay if even the most telling records do.
  const double pseudo = std::min(fourths / (degrees * squares + 1e-300), 1.0) + 1e-9;
  for (const double end : {0.0, 1.0}) add_square(mean_polynomials(end, end), pseudo);
  return refer(sums, products);
}

}  // namespace pyepi
