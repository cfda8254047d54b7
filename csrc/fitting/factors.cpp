#include "fitting/factors.hpp"

#include "math/elementary.hpp"

namespace pyepi {
namespace {

using namespace simd;

std::vector<double> logs_of(const std::vector<double>& values) {
  const int count = static_cast<int>(values.size());
  std::vector<double> logs(padded(count));
  for (int i = 0; i < count; i += width) store(&logs[i], log(load_first(&values[i], count - i)));
  return logs;
}

}  // namespace

void Factors::take_logs() {
  log_exact_ = logs_of(exact_);
  log_low_ = logs_of(low_);
  log_high_ = logs_of(high_);
}

void Factors::add_to(Tally& tally, const double* params, std::vector<Chance>& workspace) const {
  add_exact(tally, params + first_);
  add_between(tally, params + first_);
  add_windows(tally, params + first_, workspace);
}

void Factors::add_logs(Tally& tally, const Owner* owners, int count, Table& logs) const {
  tally.add(owners, count, logs[0], {logs[1], block}, first_, family_->size());
}

void Factors::add_chances(Tally& tally, const Owner* owners, int count, Table& chances) const {
  const int parameters = family_->size();
  for (int i = 0; i < count; i += width) {
    const Vec chance = load(&chances[0][i]), inverse = 1 / chance;
    store(&chances[0][i], log(select(chance > least_chance, chance, Vec{})));
    for (int j = 1; j <= parameters; ++j) store(&chances[j][i], load(&chances[j][i]) * inverse);
  }
  add_logs(tally, owners, count, chances);
}

void Factors::add_exact(Tally& tally, const double* params) const {
  in_blocks(exact_.size(), [&](std::size_t at, int count) {
    Table logs;
    family_->log_density(params, {count, &exact_[at], &log_exact_[at]}, logs[0], {logs[1], block});
    add_logs(tally, &exact_owners_[at], count, logs);
  });
}

void Factors::add_between(Tally& tally, const double* params) const {
  in_blocks(low_.size(), [&](std::size_t at, int count) {
    Table low, high;
    double low_sf[block], high_sf[block];
    family_->tails(params, {count, &low_[at], &log_low_[at]}, low[0], low_sf, {low[1], block});
    family_->tails(params, {count, &high_[at], &log_high_[at]}, high[0], high_sf, {high[1], block});
    for (auto* array : {low[0], high[0], &low_sf[0], &high_sf[0]})
      std::fill(array + count, array + padded(count), 0.0);
    for (int i = 0; i < count; i += width) {
      const Vec before = load(low[0] + i), by_sf = load(low_sf + i) - load(high_sf + i);
      store(high[0] + i, select(before > 0.5, by_sf, load(high[0] + i) - before));
    }
    for (int j = 1; j <= family_->size(); ++j) add_scaled(high[j], -1, low[j], count);
    for (auto& row : high) std::fill(row + count, row + padded(count), 1.0);
    add_chances(tally, &between_owners_[at], count, high);
  });
}

void Factors::add_windows(Tally& tally, const double* params, std::vector<Chance>& chances) const {
  window_chances(*family_, params, windows_, growth_, chances);
  in_blocks(chances.size(), [&](std::size_t at, int count) {
    Table table;
    for (int j = 0; j < columns; ++j)
      for (int i = 0; i < padded(count); ++i) table[j][i] = i < count ? chances[at + i][j] : 1;
    add_chances(tally, &window_owners_[at], count, table);
  });
}

}  // namespace pyepi
