#include "records/factors.hpp"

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

void Factors::add_to(Tally& tally, const double* params, Workspace& workspace) const {
  add_exact(tally, params + first_, workspace);
  add_between(tally, params + first_, workspace);
  add_windows(tally, params + first_, workspace);
}

// Calls evaluate(params, lags, i) to fill the table from column i on. A time ratio divides a
// record's lags. Whole intervals cannot be divided, so there it changes the parameters instead.
template <class Evaluate>
void Factors::at_own_ratios(const double* params, Lags lags, const Owner* owners,
                            const Workspace& workspace, Table& table, Evaluate evaluate) const {
  const Scaling* scaling = workspace.scaling;
  if (!scaling) return evaluate(params, lags, 0);
  if (family_->traits().lattice) {
    for (int i = 0; i < lags.count; ++i) {
      const double log_ratio = workspace.log_ratios[owners[i].record];
      double own[most_family_parameters];
      scaling->apply(params, log_ratio, own);
      evaluate(own, {1, lags.t + i, lags.log_t + i}, i);
      for (int j = 0; j < scaling->size(); ++j) table[1 + j][i] *= scaling->factor(j, log_ratio);
    }
    return;
  }
  double t[block], log_t[block];
  for (int i = 0; i < lags.count; ++i) {
    t[i] = lags.t[i] * workspace.inverses[owners[i].record];
    log_t[i] = lags.log_t[i] - workspace.log_ratios[owners[i].record];
  }
  evaluate(params, {lags.count, t, log_t}, 0);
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

void Factors::add_exact(Tally& tally, const double* params, const Workspace& workspace) const {
  in_blocks(exact_.size(), [&](std::size_t at, int count) {
    Table logs;
    const Owner* owners = &exact_owners_[at];
    at_own_ratios(params, {count, &exact_[at], &log_exact_[at]}, owners, workspace, logs,
                  [&](const double* own, Lags lags, int i) {
                    family_->log_density(own, lags, logs[0] + i, {logs[1] + i, block});
                  });
    if (workspace.scaling && !family_->traits().lattice)
      for (int i = 0; i < count; ++i) logs[0][i] -= workspace.log_ratios[owners[i].record];
    add_logs(tally, owners, count, logs);
  });
}

void Factors::add_between(Tally& tally, const double* params, const Workspace& workspace) const {
  in_blocks(low_.size(), [&](std::size_t at, int count) {
    Table low, high;
    double low_sf[block], high_sf[block];
    const auto tails = [&](Lags all, Table& table, double* sf) {
      at_own_ratios(params, all, &between_owners_[at], workspace, table,
                    [&](const double* own, Lags lags, int i) {
                      family_->tails(own, lags, table[0] + i, sf + i, {table[1] + i, block});
                    });
    };
    tails({count, &low_[at], &log_low_[at]}, low, low_sf);
    tails({count, &high_[at], &log_high_[at]}, high, high_sf);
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

void Factors::add_windows(Tally& tally, const double* params, Workspace& workspace) const {
  auto& [scaling, log_ratios, inverses, chances, windows, ratios] = workspace;
  if (!scaling) {
    window_chances(*family_, params, windows_, growth_, chances);
  } else {
    windows.clear(), ratios.clear();
    for (std::size_t i = 0; i < windows_.size(); ++i) {
      const double inverse = inverses[window_owners_[i].record];
      windows.push_back(windows_[i].times(inverse));
      ratios.push_back(1 / inverse);
    }
    window_chances(*family_, params, windows, growth_, chances, ratios.data());
    for (std::size_t i = 0; i < windows.size(); ++i)
      if (windows_[i].low == windows_[i].high)  // a density
        for (double& value : chances[i]) value /= ratios[i];
  }
  in_blocks(chances.size(), [&](std::size_t at, int count) {
    Table table;
    for (int j = 0; j < columns; ++j)
      for (int i = 0; i < padded(count); ++i)
        table[j][i] = i < count ? workspace.chances[at + i][j] : 1;
    add_chances(tally, &window_owners_[at], count, table);
  });
}

}  // namespace pyepi
