#include "fitting/cohort.hpp"

#include <numeric>

#include "distributions/windows.hpp"
#include "math/elementary.hpp"

namespace pyepi {
namespace {

using namespace simd;

// Each record's likelihood is the chance of its onset, over the chance of being seen. Both are
// factors of one of three kinds, and each kind is evaluated as an array.
struct Factors {
  struct Owner {
    int record;
    double power;   // 1, or -1 for truncation
    double offset;  // added to the log
  };
  std::vector<Owner> exact_owners, between_owners, window_owners;
  std::vector<double> exact, low, high, log_exact, log_low, log_high;
  std::vector<Window> windows;

  void add(int record, double power, Window window, bool tilted) {
    const bool dated = window.low == window.high;
    if (std::isinf(window.low) && std::isinf(window.high)) return;
    if (window.width > 0 && (!dated || tilted)) {
      window_owners.push_back({record, power, 0});
      windows.push_back(window);
    } else if (dated && window.width == 0) {
      exact_owners.push_back({record, power, 0});
      exact.push_back(window.low);
    } else {
      // An exact onset after an even window is a difference of the cdf too.
      between_owners.push_back({record, power, dated ? -std::log(window.width) : 0});
      low.push_back(window.low);
      high.push_back(window.high + window.width);
    }
  }
};

std::vector<double> logs_of(const std::vector<double>& values) {
  const int count = static_cast<int>(values.size());
  std::vector<double> logs(padded(count));
  for (int i = 0; i < count; i += width) store(&logs[i], log(load_first(&values[i], count - i)));
  return logs;
}

class Cohort final : public Objective {
 public:
  Cohort(std::shared_ptr<const Family> family, std::vector<Slot> slots, int size, Records records,
         double growth)
      : Objective(size),
        family_(std::move(family)),
        slots_(std::move(slots)),
        growth_(growth),
        weights_(records.weight, records.weight + records.count) {
    auto factors = std::make_shared<Factors>();
    for (int i = 0; i < records.count; ++i) {
      const double end = records.exposure_latest[i], span = end - records.exposure_earliest[i];
      const double latest = std::min(records.onset_latest[i], records.seen_by[i]);
      factors->add(i, 1, {records.onset_earliest[i] - end, latest - end, span}, growth != 0);
      factors->add(i, -1, {-infinity, records.seen_by[i] - end, span}, growth != 0);
    }
    factors->log_exact = logs_of(factors->exact);
    factors->log_low = logs_of(factors->low);
    factors->log_high = logs_of(factors->high);
    factors_ = factors;
  }

  std::unique_ptr<Objective> clone() const override { return std::make_unique<Cohort>(*this); }

  // The information is the sum of the squared scores of the records.
  void evaluate(double* theta, Local& out, bool slopes, Settle) override {
    read_slots(slots_, theta, params_);
    const int count = data_size(), parameters = family_->size();
    scores_.assign(std::size_t(parameters) * count, 0.0);
    sum_ = lost_ = 0;
    add_exact();
    add_between();
    add_windows();
    out.value = std::isfinite(sum_) ? -(sum_ + lost_) : infinity;
    if (!slopes || out.value == infinity) return;
    out.gradient.assign(size, 0.0);
    out.information.reset(size);
    weighted_.resize(count);
    for (int a = 0; a < parameters; ++a) {
      if (!slots_[a].free()) continue;
      const double *own = score(a), chain = slots_[a].chain(params_[a]);
      for (int i = 0; i < count; ++i) weighted_[i] = weights_[i] * own[i];
      out.gradient[slots_[a].index] = -chain * dot(weights_.data(), own, count);
      for (int b = 0; b <= a; ++b)
        if (slots_[b].free())
          out.information.at(slots_[a].index, slots_[b].index) =
              chain * slots_[b].chain(params_[b]) * dot(weighted_.data(), score(b), count);
    }
  }

  double noise() const override {
    return 1e-11 + (factors_->windows.empty() ? 1e-14 : 1e-11) * total();
  }

  int data_size() const override { return static_cast<int>(weights_.size()); }
  void load(const double* data) override { std::copy_n(data, weights_.size(), weights_.begin()); }

  // Whole-number weights count people. Other weights stay with their records.
  void draw(Random& random, double* data) const override {
    if (whole() && total() != data_size())
      return random.multinomial(total(), weights_.data(), data_size(), data);
    std::fill_n(data, weights_.size(), 0.0);
    for (std::size_t n = 0; n < weights_.size(); ++n) {
      const auto i = static_cast<std::size_t>(random.uniform() * weights_.size()) % weights_.size();
      data[i] += weights_[i];
    }
  }

 private:
  static constexpr int block = 256, columns = 1 + most_family_parameters;

  bool whole() const {
    return std::all_of(weights_.begin(), weights_.end(),
                       [](double w) { return w == std::floor(w); });
  }
  double total() const { return std::accumulate(weights_.begin(), weights_.end(), 0.0); }
  double* score(int parameter) { return &scores_[parameter * weights_.size()]; }

  // Adds up to `block` factors, given as logs in row 0 and derivatives of logs below.
  void add(const Factors::Owner* owners, int count, const double (&logs)[columns][block]) {
    double part = 0, powers[block];
    for (int i = 0; i < count; ++i) {
      const double weight = weights_[owners[i].record];
      powers[i] = weight == 0 ? 0 : owners[i].power;
      if (weight != 0) part += weight * powers[i] * (logs[0][i] + owners[i].offset);
    }
    for (std::size_t j = 0; j < slots_.size(); ++j) {
      double* const to = score(static_cast<int>(j));
      for (int i = 0; i < count; ++i)
        if (powers[i] != 0) to[owners[i].record] += powers[i] * logs[1 + j][i];
    }
    // Compensated, so that the line search can tell small gains among many records.
    const double next = sum_ + part;
    lost_ += (sum_ - next) + part;
    sum_ = next;
  }

  void add_chances(const Factors::Owner* owners, int count, double (&chances)[columns][block]) {
    const int parameters = family_->size();
    for (int i = 0; i < count; i += width) {
      const Vec chance = simd::load(&chances[0][i]), inverse = 1 / chance;
      store(&chances[0][i], log(select(chance > 1e-290, chance, Vec{})));
      for (int j = 1; j <= parameters; ++j)
        store(&chances[j][i], simd::load(&chances[j][i]) * inverse);
    }
    add(owners, count, chances);
  }

  template <class Visit>
  static void in_blocks(std::size_t size, Visit visit) {
    for (std::size_t i = 0; i < size; i += block)
      visit(i, static_cast<int>(std::min<std::size_t>(block, size - i)));
  }

  void add_exact() {
    const Factors& f = *factors_;
    in_blocks(f.exact.size(), [&](std::size_t at, int count) {
      double logs[columns][block];
      family_->log_density(params_.data(), {count, &f.exact[at], &f.log_exact[at]}, logs[0],
                           {logs[1], block});
      add(&f.exact_owners[at], count, logs);
    });
  }

  void add_between() {
    const Factors& f = *factors_;
    in_blocks(f.low.size(), [&](std::size_t at, int count) {
      double low[columns][block], high[columns][block], low_sf[block], high_sf[block];
      family_->tails(params_.data(), {count, &f.low[at], &f.log_low[at]}, low[0], low_sf,
                     {low[1], block});
      family_->tails(params_.data(), {count, &f.high[at], &f.log_high[at]}, high[0], high_sf,
                     {high[1], block});
      for (auto* array : {low[0], high[0], &low_sf[0], &high_sf[0]})
        std::fill(array + count, array + padded(count), 0.0);
      for (int i = 0; i < count; i += width) {
        const Vec before = simd::load(low[0] + i),
                  by_sf = simd::load(low_sf + i) - simd::load(high_sf + i);
        store(high[0] + i, select(before > 0.5, by_sf, simd::load(high[0] + i) - before));
      }
      for (int j = 1; j <= family_->size(); ++j) add_scaled(high[j], -1, low[j], count);
      for (auto& row : high) std::fill(row + count, row + padded(count), 1.0);
      add_chances(&f.between_owners[at], count, high);
    });
  }

  void add_windows() {
    window_chances(*family_, params_.data(), factors_->windows, growth_, chances_);
    in_blocks(chances_.size(), [&](std::size_t at, int count) {
      double table[columns][block];
      for (int j = 0; j < columns; ++j)
        for (int i = 0; i < padded(count); ++i) table[j][i] = i < count ? chances_[at + i][j] : 1;
      add_chances(&factors_->window_owners[at], count, table);
    });
  }

  std::shared_ptr<const Family> family_;
  std::vector<Slot> slots_;
  double growth_;
  std::shared_ptr<const Factors> factors_;
  std::vector<double> weights_, params_, scores_, weighted_;
  std::vector<Chance> chances_;
  double sum_ = 0, lost_ = 0;
};

}  // namespace

std::shared_ptr<Objective> cohort_likelihood(std::shared_ptr<const Family> family,
                                             std::vector<Slot> slots, int size, Records records,
                                             double growth) {
  return std::make_shared<Cohort>(std::move(family), std::move(slots), size, records, growth);
}

}  // namespace pyepi
