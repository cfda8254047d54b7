// The adaptive nowcast of one triangle.
#pragma once

#include <cstdint>

#include "nowcast/level.hpp"
#include "nowcast/pattern.hpp"
#include "nowcast/withdrawals.hpp"

namespace pyepi::nowcast {

class Nowcaster {
 public:
  // `counts` is as for Reports. The weekday counts only if the rows may be `daily`. A stratum
  // borrows from the `whole`, which has the same last row and delays, unless that is null.
  Nowcaster(const double* counts, int rows, int width, bool daily, int since,
            const Nowcaster* whole);

  // For the last rows, from the first that is open: the expected cases still to be added and to be
  // withdrawn, and the count so far over the eventual one.
  std::vector<double> to_add, to_withdraw, share;

  // The chance of each delay, at present and as it has usually been.
  std::vector<double> delay, usual_delay;
  std::vector<double> weekday_factors;  // by the report date's place in the week, if it matters
  std::vector<int> skipped, backfills;  // dates
  double dispersion, drift_probability, withdrawn_share = 0;
  int replayed_dates;

  // Both write a row for each draw. The means of what is added are multiplied by `factors`.
  void draw_changes(const double* factors, int count, std::uint64_t seed, double* changes) const;
  void draw_log_share_errors(int count, std::uint64_t seed, double* errors) const;

 private:
  void allow_for_withdrawals(const Reports& reports, const Nowcaster* whole);
  double draw_departures(Random& random, std::vector<Level::Logs>& departures,
                         std::vector<double>& scratch) const;

  int rows_;
  Pattern pattern_;
  std::vector<double> present_shifts_, pattern_variances_;
  Level level_;
  double tail_mean_;
  std::vector<double> so_far_, rate_to_withdraw_;
  Withdrawals withdrawals_;
};

}  // namespace pyepi::nowcast
