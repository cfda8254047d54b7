#include "nowcast/withdrawals.hpp"

namespace pyepi::nowcast {
namespace {

// The usual shares are scaled by how the recent dates compare with them. The prior of that ratio is
// a gamma about one, with the weight of so many independent withdrawals.
constexpr double recent_half_life = 6;
constexpr double prior_withdrawals = 4;
constexpr double highest_share = 0.999;

// The whole's shares, scaled by how the stratum compares with it in all, and then at each delay.
void borrow_shares(const Withdrawals& whole, const std::vector<double>& exposed,
                   std::vector<double>& shares) {
  const auto usual = [&](std::size_t delay) { return whole.from[delay] - whole.from[delay + 1]; };
  const double prior = prior_withdrawals * whole.dispersion;
  double count = prior, mean = prior;
  for (std::size_t delay = 0; delay < shares.size(); ++delay)
    count += shares[delay] * exposed[delay], mean += usual(delay) * exposed[delay];
  for (std::size_t delay = 0; delay < shares.size(); ++delay)
    if (const double share = usual(delay) * count / mean; share > 0)
      shares[delay] = (shares[delay] * exposed[delay] + prior) / (exposed[delay] + prior / share);
}

}  // namespace

Withdrawals fit_withdrawals(const Reports& reports, const std::vector<double>& totals,
                            const Withdrawals* whole) {
  std::vector<double> shares(reports.width), exposed(reports.width, 1e-300);
  reports.each_cell([&](int row, int delay) {
    shares[delay] += reports.weight(row + delay) * reports.removed[row][delay];
    exposed[delay] += reports.weight(row + delay) * totals[row];
  });
  for (int delay = 0; delay < reports.width; ++delay) shares[delay] /= exposed[delay];
  if (whole) borrow_shares(*whole, exposed, shares);
  double squares = 0, means = 1e-300, recent = 0, recent_means = 0;
  reports.each_cell([&](int row, int delay) {
    const double count = reports.removed[row][delay], mean = totals[row] * shares[delay];
    if (mean == 0) return;
    const double slow = reports.weight(row + delay);
    const double quick = reports.weight(row + delay, recent_half_life);
    squares += slow * (count - mean) * (count - mean), means += slow * mean;
    recent += quick * count, recent_means += quick * mean;
  });
  Withdrawals found{std::vector<double>(reports.width + 1), std::max(squares / means, 1.0)};
  found.shape = recent / found.dispersion + prior_withdrawals;
  const double ratio = found.shape / (recent_means / found.dispersion + prior_withdrawals);
  for (int delay = reports.width - 1; delay >= 0; --delay)
    found.from[delay] = std::min(found.from[delay + 1] + ratio * shares[delay], highest_share);
  return found;
}

}  // namespace pyepi::nowcast
