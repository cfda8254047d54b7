#include "fitting/scout.hpp"

#include "fitting/scoring.hpp"
#include "math/simd.hpp"

namespace pyepi {
namespace {

constexpr int least_sums = 16;           // of each series
constexpr double model_variance = 0.01;  // of a sum's log, beyond Poisson noise
// The search ends once so many starts have reached its best optimum: fewer if that follows the sums
// so closely that another could gain little, and none if it does not follow them within chance.
constexpr int few_agreeing = 2, many_agreeing = 5, most_followed = 12;
constexpr double close_fit = 0.2;  // of the value, for each sum

struct Sum {
  int from, to;
  double log_count, precision;
  double growth;   // of the counts in each row, since the sum before, less what noise may add
  bool is_rising;  // it is no later than the highest of its series
};

// None is zero: the zeros at either end join the nearest sum, and those between join the next.
void add_sums(Counted data, int from, int to, int wanted, std::vector<Sum>& sums) {
  int first = to, last = from, observed = 0;
  for (int i = from; i < to; ++i)
    if (data.counts[i] > 0) first = std::min(first, i), last = i;
  for (int i = first; i <= last; ++i) observed += data.seen[i] > 0;
  const int length = (observed + wanted - 1) / wanted;
  std::size_t highest = sums.size(), opening = sums.size();
  double total = 0, top = 0, last_level = 0;
  for (int i = first, rows = 0; i <= last; ++i) {
    total += data.counts[i];
    rows += data.seen[i] > 0;
    if (i < last && (rows < length || total == 0)) continue;
    if (total / rows > top) top = total / rows, highest = sums.size();
    Sum sum{from, i < last ? i + 1 : to, std::log(total), 1 / (1 / total + model_variance), 0,
            false};
    const double level = std::log(total / rows);
    if (sums.size() > opening) {
      const double noise = std::sqrt(1 / sum.precision + 1 / sums.back().precision);
      sum.growth = (std::abs(level - last_level) - noise) / std::max(rows, length);
    }
    last_level = level;
    sums.push_back(sum);
    from = i + 1, total = 0, rows = 0;
  }
  for (std::size_t k = opening; k < sums.size(); ++k) sums[k].is_rising = k <= highest;
}

// Weighted least squares in the logs of the sums, with a pull toward the start that keeps what the
// sums do not determine where it was.
class LogSums final : public Objective {
 public:
  LogSums(MeanModel& model, Counted data, int series, const Settings& settings)
      : Objective(model.shape.size), model_(model), seen_(data.seen), unit_(settings.unit) {
    int free = 0;
    for (int j = 0; j < size; ++j) free += !settings.held(j);
    const int length = model.shape.rows / series;
    least_pace_ = 4.0 / length;
    for (int from = 0; from < model.shape.rows; from += length)
      add_sums(data, from, from + length, std::max(least_sums, 2 * free), sums_);
  }

  std::unique_ptr<Objective> clone() const override { return std::make_unique<LogSums>(*this); }

  double count() const { return static_cast<double>(sums_.size()); }

  // The fastest growth or decline, and for flat counts a slow one.
  double pace() const {
    double fastest = 0;
    for (const Sum& sum : sums_) fastest = std::max(fastest, sum.growth);
    return std::max(fastest, least_pace_);
  }

  void aim(bool at_rise, const double* centre, double pull) {
    at_rise_ = at_rise, pull_ = pull;
    centre_.assign(centre, centre + size);
  }

  void evaluate(double* theta, Local& out, bool slopes, Settle) override {
    model_.evaluate(theta, means_, slopes);
    out.value = 0;
    if (slopes) out.gradient.assign(size, 0.0), out.information.reset(size), slope_.resize(size);
    for (const Sum& sum : sums_)
      if (sum.is_rising || !at_rise_) add(sum, out, slopes);
    for (int j = 0; pull_ > 0 && j < size; ++j) {
      const double stiffness = pull_ / (unit_[j] * unit_[j]), moved = theta[j] - centre_[j];
      out.value += stiffness * moved * moved / 2;
      if (slopes) out.gradient[j] += stiffness * moved, out.information.at(j, j) += stiffness;
    }
    if (std::isnan(out.value)) out.value = HUGE_VAL;
  }

  double noise() const override { return 1e-3; }

 private:
  // Huber's loss: far from the counts a residual pulls no harder than one of `bend` in the log.
  void add(const Sum& sum, Local& out, bool slopes) {
    constexpr double bend = 1, least_share = 1e-9;
    const auto total = [&](const double* rows) {
      return simd::dot(rows + sum.from, seen_ + sum.from, sum.to - sum.from);
    };
    const double found = total(means_.value.data());
    const double mean = (found < 0 ? 0 : found) + least_share * std::exp(sum.log_count);
    const double residual = std::log(mean) - sum.log_count, far = std::abs(residual);
    const double weight = sum.precision * (far > bend ? bend / far : 1);
    out.value += sum.precision * (far > bend ? bend * (far - bend / 2) : far * far / 2);
    for (int j = 0; slopes && found > 0 && j < size; ++j) {
      slope_[j] = total(means_.column(j)) / mean;
      out.gradient[j] += weight * residual * slope_[j];
      simd::add_scaled(out.information.row(j), weight * slope_[j], slope_.data(), j + 1);
    }
  }

  MeanModel& model_;
  const double* seen_;
  const std::vector<double>& unit_;
  std::vector<Sum> sums_;
  bool at_rise_ = false;
  double pull_ = 0, least_pace_ = 0;
  std::vector<double> centre_, slope_;
  Means means_;
};

struct Candidate {
  double value;
  std::vector<double> theta;
  int reached = 1;

  bool operator<(const Candidate& other) const { return value < other.value; }

  bool is_like(const Candidate& other, const Settings& settings) const {
    for (std::size_t j = 0; j < theta.size(); ++j)
      if (std::abs(theta[j] - other.theta[j]) > 0.5 * settings.unit[j]) return false;
    return std::abs(value - other.value) < 0.5 + 0.05 * value;
  }
};

std::vector<Candidate> ranked(LogSums& sums, const std::vector<double>& points) {
  std::vector<Candidate> candidates;
  Local local;
  for (auto point = points.begin(); point != points.end(); point += sums.size) {
    std::vector<double> theta(point, point + sums.size);
    sums.evaluate(theta.data(), local, false, Settle::nothing);
    if (local.value < HUGE_VAL) candidates.push_back({local.value, std::move(theta)});
  }
  std::stable_sort(candidates.begin(), candidates.end());
  return candidates;
}

// The most promising first, and then each time that of the better ones which is furthest from all
// before it, so that starts which agree do so from different sides.
std::vector<Candidate> varied(std::vector<Candidate> pool, const Settings& settings) {
  pool.resize(std::min(pool.size(), std::max<std::size_t>(pool.size() / 2, most_followed)));
  std::vector<Candidate> chosen;
  std::vector<double> nearest(pool.size(), HUGE_VAL);
  while (chosen.size() < std::min<std::size_t>(pool.size(), most_followed)) {
    chosen.push_back(pool[std::max_element(nearest.begin(), nearest.end()) - nearest.begin()]);
    for (std::size_t k = 0; k < pool.size(); ++k) {
      double squares = 0;
      for (std::size_t j = 0; j < settings.unit.size(); ++j)
        squares += std::pow((pool[k].theta[j] - chosen.back().theta[j]) / settings.unit[j], 2);
      nearest[k] = std::min(nearest[k], squares / std::sqrt(1.0 + k));
    }
  }
  return chosen;
}

void follow(LogSums& sums, Settings& settings, Scoring& scoring, Candidate& candidate) {
  std::vector<double>& theta = candidate.theta;
  sums.aim(true, theta.data(), 4);
  settings.most_iterations = 5;
  scoring.run(sums, settings, nullptr, theta, 10);
  sums.aim(false, theta.data(), 0.01);
  settings.most_iterations = 25;
  candidate.value = scoring.run(sums, settings, nullptr, theta, 0.1).value;
}

}  // namespace

std::vector<double> scout(const MeanModel& prototype, Counted data, const Scouting& scouting,
                          Settings settings, std::vector<double> points) {
  const std::size_t size = prototype.shape.size;
  const auto model = prototype.clone();
  LogSums sums(*model, data, scouting.series, settings);
  const double quicker = std::log(sums.pace() / scouting.pace);
  for (std::size_t k = 0, j = 0; k < points.size(); j = ++k % size) {
    const double moved =
        points[k] + (j < scouting.powers.size() ? quicker * scouting.powers[j] : 0);
    points[k] = std::clamp(moved, settings.lower[j], settings.upper[j]);
  }
  settings.last_step = 0.5, settings.tries_newton = false;
  model->begin_search(points);
  std::vector<Candidate> candidates = varied(ranked(sums, points), settings), optima;
  Scoring scoring;
  for (Candidate& candidate : candidates) {
    follow(sums, settings, scoring, candidate);
    if (!(candidate.value < HUGE_VAL)) continue;
    const auto same = std::find_if(optima.begin(), optima.end(), [&](const Candidate& known) {
      return known.is_like(candidate, settings);
    });
    if (same == optima.end())
      optima.push_back(candidate);
    else
      ++same->reached;
    std::stable_sort(optima.begin(), optima.end());
    const double misfit = optima[0].value / sums.count();
    if (misfit < 1 && optima[0].reached >= (misfit < close_fit ? few_agreeing : many_agreeing))
      break;
  }
  std::vector<double> found;
  for (const Candidate& optimum : optima)
    if (optimum.value < 2 * optima[0].value + sums.count())
      found.insert(found.end(), optimum.theta.begin(), optimum.theta.end());
  return found;
}

}  // namespace pyepi
