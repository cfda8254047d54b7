#include "forecasting/outlook.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "math/elementary.hpp"
#include "math/random.hpp"
#include "parallel/work.hpp"

namespace pyepi::forecasting {
namespace {

using namespace simd;

// A cubic in a normal deviate has the tails of Student's t on four degrees of freedom.
constexpr double tail_weight = 0.1;
constexpr double largest_error = 4;  // in the log; errors level off towards it
// Below this dispersion, Wilson and Hilferty's cube of a normal deviate is as good as a gamma's.
constexpr double slight_dispersion = 0.1;
// From this mean on, Giles's (2016) expansion in a normal deviate is as good as a Poisson variate.
constexpr double ample_mean = 10;

Vec expected_count(const Outlook& outlook, Vec deviate) {
  const Vec error = outlook.spread * (deviate + outlook.skew * abs(deviate)) *
                    (1 + tail_weight * deviate * deviate);
  return outlook.median * exp(error / sqrt(1 + error * error / (largest_error * largest_error)));
}

// Multiplies each value by a gamma variate with a mean of one.
void disperse(std::vector<double>& means, double dispersion, Random& random,
              std::vector<double>& deviates) {
  if (dispersion > slight_dispersion) {
    for (double& mean : means) mean *= random.gamma(1 / dispersion) * dispersion;
    return;
  }
  random.normals(deviates.data(), static_cast<int>(deviates.size()));
  const double centre = 1 - dispersion / 9, spread = std::sqrt(dispersion) / 3;
  for (std::size_t i = 0; i < means.size(); ++i) {
    const double root = std::max(centre + spread * deviates[i], 0.0);
    means[i] *= root * root * root;
  }
}

// Replaces each mean by a Poisson count.
void count_cases(std::vector<double>& means, Random& random, std::vector<double>& deviates) {
  random.normals(deviates.data(), static_cast<int>(deviates.size()));
  for (std::size_t i = 0; i < means.size(); i += width) {
    const Vec mean = load(&means[i]), root = sqrt(mean), z = load(&deviates[i]);
    store(&deviates[i], floor(mean + root * z + (2 + z * z) * (1.0 / 6 - z / (72 * root))));
  }
  for (std::size_t i = 0; i < means.size(); ++i)
    means[i] = means[i] < ample_mean ? random.poisson(means[i]) : std::max(deviates[i], 0.0);
}

}  // namespace

void mean_counts(const Outlook* outlook, int size, int kept, double* means) {
  constexpr int nodes = 64;
  double deviates[nodes], weights[nodes], total = 0, waiting = 0;
  for (int i = 0; i < nodes; ++i) {
    deviates[i] = (i + 0.5 - nodes / 2) * 10 / nodes;
    total += weights[i] = std::exp(-deviates[i] * deviates[i] / 2);
  }
  for (int t = 0; t < size; ++t) {
    for (int i = 0; i < nodes; i += width)
      waiting += sum(load(weights + i) * expected_count(outlook[t], load(deviates + i))) / total;
    if (t >= size - kept) *means++ = outlook[t].is_closed ? 0 : waiting;
    if (!outlook[t].is_closed) waiting = 0;
  }
}

void draw_counts(const Outlook* outlook, int size, int kept, int count, std::uint64_t seed,
                 std::uint64_t stream, double* draws) {
  const int room = (count + 3) / 4 * 4;  // whole vectors in every build, so that all draw alike
  Random common(seed, 0), random(seed, stream + 1);
  std::vector<double> deviates(room), shocks(room), common_shocks(room), means(room), waiting(room);
  const bool shares = std::any_of(outlook, outlook + size, [](auto& at) { return at.shared > 0; });
  for (int t = 0; t < size; ++t) {
    spend(60 * room);
    const Outlook& now = outlook[t];
    const double fresh = 1 - now.correlation * now.correlation;
    const double together = std::sqrt(fresh * now.shared);
    const double apart = std::sqrt(fresh * (1 - now.shared));
    if (shares) common.normals(common_shocks.data(), room);
    random.normals(shocks.data(), room);
    for (int i = 0; i < room; i += width) {
      const Vec deviate = now.correlation * load(&deviates[i]) +
                          together * load(&common_shocks[i]) + apart * load(&shocks[i]);
      store(&deviates[i], deviate);
      store(&means[i], expected_count(now, deviate));
    }
    disperse(means, now.dispersion, random, shocks);
    add_scaled(waiting.data(), 1, means.data(), room);
    std::fill(means.begin(), means.end(), 0);
    if (!now.is_closed) {
      waiting.swap(means);
      count_cases(means, random, shocks);
    }
    if (t >= size - kept) draws = std::copy_n(means.begin(), count, draws);
  }
}

}  // namespace pyepi::forecasting
