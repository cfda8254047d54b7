#include "fitting/fitter.hpp"

#include <cfloat>

namespace pyepi {
namespace {

// After this many rounds of choosing the smoothness, each step is this much shorter than the last.
// Damping sooner or harder ends a cycle sooner, but may stop short of the best weights.
constexpr int full_rounds = 12;
constexpr double late_pace = 0.8;
constexpr int kinked_rounds = 4;
// A round climbs to this tolerance, and the weights have settled when their logs move by less than
// `still`. A reviser keeps changing the likelihood, which makes such precision idle.
constexpr double round_tolerance = 0.05, still = 0.05, revised_tolerance = 2, revised_still = 0.3;
constexpr double calm = 0.7;
// A search with more tries than this is of a likelihood that may have several peaks.
constexpr int many_tries = 4;
constexpr int quick = 8, brief_iterations = 10;
// A few counts in a tail where none are expected send the dispersion's first estimate far too high.
constexpr double highest_start = 1;
// A curve that passes through nearly every count leaves nothing to tell noise from roughness by.
// The dispersion is then raised, by this factor at a time, until a fifth of the counts are spare,
// or this many.
constexpr double raising = 3, least_spare = 2.5;
constexpr int most_raises = 16;

bool interpolates(const Overdispersion& found, double parameters) {
  const bool has_counts = found.rows >= 5 && found.total > 0;
  return has_counts && found.rows - parameters < std::min(least_spare, found.rows / 5);
}

}  // namespace

Fitter::Fitter(const Objective& prototype, Settings settings)
    : prototype_(prototype), objective_(prototype.clone()), settings_(std::move(settings)) {
  if (settings_.dispersion >= 0) {
    least_dispersion_ = settings_.lower[settings_.dispersion];
    most_dispersion_ = settings_.upper[settings_.dispersion];
  }
  checks_nearby_ = prototype.size <= 5 && settings_.tries <= many_tries &&
                   std::all_of(settings_.unit.begin(), settings_.unit.end(),
                               [](double unit) { return std::isfinite(unit); });
}

void Fitter::start_at(const Starts& starts, int index) {
  const int size = objective_->size;
  std::vector<double>& theta = solution_.theta;
  const auto confine = [&] {
    for (int j = 0; j < size; ++j)
      theta[j] = std::clamp(theta[j], settings_.lower[j], settings_.upper[j]);
  };
  free_dispersion();
  theta.assign(&starts.points[index * size], &starts.points[index * size] + size);
  confine();
  // A level that is solved for at each evaluation needs no help.
  const bool dispersed = settings_.dispersion >= 0 && theta[settings_.dispersion] > 0;
  if (starts.rough && (dispersed || settles(*objective_, settings_) != Settle::level)) {
    objective_->balance(theta.data());
    confine();
  }
  solution_.weights = starts.weights;
  solution_.iterations = 0;
  solution_.accurate = true;
}

void Fitter::free_dispersion() {
  if (const int d = settings_.dispersion; d >= 0) {
    settings_.lower[d] = least_dispersion_;
    settings_.upper[d] = most_dispersion_;
  }
}

Starts Fitter::best_starts(const Starts& starts) {
  const int size = objective_->size, count = static_cast<int>(starts.points.size()) / size;
  std::vector<std::pair<double, int>> ranking;
  std::vector<double> points;
  Local local;
  for (int index = 0; index < count; ++index) {
    start_at(starts, index);
    objective_->evaluate(solution_.theta.data(), local, false, settles(*objective_, settings_));
    ranking.emplace_back(std::isnan(local.value) ? HUGE_VAL : local.value, index);
    points.insert(points.end(), solution_.theta.begin(), solution_.theta.end());
  }
  std::sort(ranking.begin(), ranking.end());
  Starts best{{}, starts.weights, false};
  for (int rank = 0; rank < std::min(count, settings_.tries); ++rank) {
    const double* point = &points[ranking[rank].second * size];
    best.points.insert(best.points.end(), point, point + size);
  }
  return best;
}

Starts Fitter::scouted(const Starts& starts) {
  if (!starts.rough) return {};
  free_dispersion();
  return {objective_->scout(settings_, starts.points), {}, false};
}

Starts Fitter::best_scouted(const Starts& starts) {
  const Starts found = scouted(starts);
  return best_starts(found.points.empty() ? starts : found);
}

// As `best_starts`, but the level may be left for the first step to settle.
const Starts& Fitter::choose_starts(const Starts& starts) {
  const std::size_t size = objective_->size;
  free_dispersion();
  bool is_inside = settles(*objective_, settings_) == Settle::level;
  for (std::size_t at = 0; is_inside && at < starts.points.size(); at += size)
    for (std::size_t j = 0; j < size; ++j)
      is_inside &= starts.points[at + j] >= settings_.lower[j] &&
                   starts.points[at + j] <= settings_.upper[j];
  if (!is_inside || !objective_->rate(starts.points, ratings_))
    return chosen_ = best_starts(starts);
  chosen_.points.clear();
  chosen_.weights = starts.weights, chosen_.rough = false;
  for (double& rating : ratings_) rating = std::isfinite(rating) ? rating : DBL_MAX;
  for (std::size_t rank = 0; rank < std::min<std::size_t>(ratings_.size(), settings_.tries);
       ++rank) {
    const auto best = std::min_element(ratings_.begin(), ratings_.end());
    const auto point = starts.points.begin() + (best - ratings_.begin()) * size;
    chosen_.points.insert(chosen_.points.end(), point, point + size);
    *best = HUGE_VAL;
  }
  return chosen_;
}

// A quick climb to a narrow peak, where the model fits the data within chance.
bool Fitter::is_conclusive() const {
  return settings_.tries <= many_tries && solution_.converged && solution_.iterations <= quick &&
         settings_.penalty.rows.empty() && objective_->is_near_perfect(solution_.value) &&
         scoring_.is_narrow(settings_, 0.1);
}

const Solution& Fitter::fit(const Starts& given, const double* data, Reviser* reviser) {
  reviser_ = reviser;
  if (changed_) objective_ = prototype_.clone();
  changed_ = false;
  if ((data_ = data)) objective_->load(data);
  const Starts found = scouted(given);
  const Starts& starts = found.points.empty() ? given : found;
  const std::size_t size = objective_->size;
  const bool smooth = !settings_.penalty.rows.empty();
  // A scout's starts are near their peaks. A Poisson fit that is slow from there is of counts that
  // it cannot describe, and is cut short if the negative binomial is to follow.
  const int most_iterations = settings_.most_iterations;
  const bool is_brief = !found.points.empty() && least_dispersion_ < most_dispersion_;
  if (is_brief) settings_.most_iterations = brief_iterations;
  if (starts.points.size() == size) {
    start_at(starts, 0);
    follow(smooth);
  } else {
    const Starts& chosen = choose_starts(starts);
    for (int rank = 0; rank * size < chosen.points.size(); ++rank) {
      start_at(chosen, rank);
      follow(smooth);
      const double gain = best_.value + best_.penalty - solution_.value - solution_.penalty;
      // Two quick climbs to one peak mark a sharp likelihood, which has no need of more.
      if (rank == 1 && settings_.tries <= many_tries && std::abs(gain) < 1e-6 &&
          std::max(best_.iterations, solution_.iterations) <= quick)
        break;
      if (rank == 0 || gain > (solution_.converged > best_.converged ? -1e-6 : 1e-6))
        best_ = solution_;
      if (rank == 0 && is_conclusive()) break;
    }
    solution_ = best_;
  }
  settings_.most_iterations = most_iterations;
  const bool was_cut_short = is_brief && !solution_.converged;
  if (!smooth && settings_.dispersion >= 0 && std::isfinite(solution_.value)) fit_dispersion();
  if (!smooth && settings_.tries > many_tries) retry_dispersed(starts);
  if (was_cut_short && settings_.test_dispersion) finish_poisson();
  solution_.value += objective_->constant();
  return solution_;
}

// A parametric fit holds the dispersion at its start here, and frees it from the best optimum.
void Fitter::follow(bool smooth) {
  if (const int d = settings_.dispersion; d >= 0) hold(d, solution_.theta[d]);
  solution_.parameters = 0;
  for (int j = 0; j < objective_->size; ++j) solution_.parameters += !settings_.held(j);
  if (smooth) return fit_smooth();
  climb(settings_.tolerance);
  check_accuracy();
}

void Fitter::climb(double tolerance, bool resume) {
  const auto outcome = scoring_.run(*objective_, settings_, solution_.weights.data(),
                                    solution_.theta, tolerance, resume);
  solution_.converged = outcome.converged;
  solution_.iterations += outcome.iterations;
  solution_.value = outcome.value;
  solution_.penalty = std::isfinite(outcome.value) ? outcome.penalised - outcome.value : 0;
}

// The quadrature is checked at the nearest point of a lattice, which the rows of a batch share.
bool Fitter::is_accurate_nearby() {
  constexpr double cells = 8;  // in a unit
  if (changed_ || !checks_nearby_ || !std::isfinite(solution_.value)) return false;
  nearby_ = solution_.theta;
  for (std::size_t j = 0; j < nearby_.size(); ++j) {
    const double cell = settings_.unit[j] / cells;
    nearby_[j] =
        std::clamp(cell * std::round(nearby_[j] / cell), settings_.lower[j], settings_.upper[j]);
  }
  if (accurate_at_.count(nearby_)) return true;
  if (objective_->refine(nearby_.data()) != Accuracy::accurate) {
    objective_ = prototype_.clone();
    if (data_) objective_->load(data_);
    return false;
  }
  if (accurate_at_.size() < 10'000) accurate_at_.insert(nearby_);
  return true;
}

void Fitter::check_accuracy() {
  bool near = !trusted_.empty() && !changed_;
  for (std::size_t j = 0; near && j < trusted_.size(); ++j)
    near = std::abs(solution_.theta[j] - trusted_[j]) < 0.1 * settings_.unit[j];
  if (near || is_accurate_nearby()) return;
  for (int round = 0; round < 8 && std::isfinite(solution_.value); ++round) {
    const Accuracy accuracy = objective_->refine(scoring_.point().data());
    solution_.accurate = accuracy == Accuracy::accurate;
    if (solution_.accurate) return;
    changed_ = true;
    climb(settings_.tolerance);
    if (accuracy == Accuracy::inaccurate) return;
  }
}

void Fitter::fit_dispersion() {
  const int d = settings_.dispersion;
  if (least_dispersion_ == most_dispersion_) return;
  const auto found = objective_->overdispersion(solution_.theta.data(), solution_.parameters);
  if (settings_.test_dispersion && !(found.evidence > significant)) return;
  best_ = solution_;
  free_dispersion();
  if (solution_.theta[d] == 0)
    solution_.theta[d] =
        std::clamp(std::min(found.estimate, highest_start), least_dispersion_, most_dispersion_);
  climb(settings_.tolerance);
  check_accuracy();
  solution_.parameters += 1;
  if (settings_.test_dispersion && !(2 * (best_.value - solution_.value) > significant))
    solution_ = best_;
}

// The Poisson stands unless the dispersion still adds enough once both have reached their peaks.
void Fitter::finish_poisson() {
  constexpr double hopeless = 50;
  const int d = settings_.dispersion;
  const Solution before = solution_;
  hold(d, solution_.theta[d] = 0);
  Local local;
  objective_->evaluate(solution_.theta.data(), local, false, Settle::nothing);
  const bool is_tried = local.value < before.value + hopeless;
  if (is_tried) follow(false);
  if (!is_tried || 2 * (solution_.value - before.value) > significant) solution_ = before;
}

// The Poisson weighs large counts so heavily that its best peak may be far from the negative
// binomial's. So the starts are ranked again with the dispersion in place, and the best followed.
void Fitter::retry_dispersed(Starts starts) {
  constexpr int retries = 2;
  const int d = settings_.dispersion, size = objective_->size;
  if (d < 0 || least_dispersion_ == most_dispersion_ || !(solution_.theta[d] > 0)) return;
  Solution best = solution_;
  for (std::size_t at = d; at < starts.points.size(); at += size) starts.points[at] = best.theta[d];
  const Starts chosen = best_starts(starts);
  for (int rank = 0; rank < retries && std::size_t(rank) * size < chosen.points.size(); ++rank) {
    start_at(chosen, rank);
    climb(settings_.tolerance);
    if (!(solution_.value < best.value - 1e-3)) continue;
    check_accuracy();
    solution_.parameters = best.parameters;
    if (solution_.value < best.value) best = solution_;
  }
  solution_ = best;
}

// Maximum likelihood would mistake a flexible curve's close fit for a small dispersion, so here it
// is estimated beside the weights, with allowance for the effective number of parameters.
void Fitter::fit_smooth() {
  const int d = settings_.dispersion;
  bool disperses = d >= 0 && least_dispersion_ < most_dispersion_, settled = false;
  std::vector<double>& theta = solution_.theta;
  bool resume = false;
  const auto hold_kinked = [&] {
    for (const int j : settings_.kinked) hold(j, theta[j]);
  };
  double least = least_dispersion_;
  // A smoothness that is given is not second-guessed.
  int raises = settings_.penalty.splines.empty() ? most_raises : 0;
  for (int round = 0; round < 60 && !settled; ++round) {
    if (round == kinked_rounds) hold_kinked();
    // A search among kinks zigzags, and the next round will take it further.
    const int most_iterations = settings_.most_iterations;
    if (round < kinked_rounds && !settings_.kinked.empty()) settings_.most_iterations = 3;
    climb(reviser_ ? revised_tolerance : round_tolerance, resume);
    settings_.most_iterations = most_iterations;
    if (!std::isfinite(solution_.value)) return;
    const std::vector<double> before = solution_.weights;
    const Smoothing smoothing = update_weights(settings_, scoring_.local(), scoring_.point(),
                                               solution_.weights, workspace_);
    // Late rounds take ever smaller steps, which ends a cycle between two near-equal choices.
    const double pace = std::pow(late_pace, std::max(round + 1 - full_rounds, 0));
    double moved = 0;
    for (std::size_t g = 0; g < before.size(); ++g) {
      const double step = pace * std::log(solution_.weights[g] / before[g]);
      solution_.weights[g] = before[g] * std::exp(step);
      moved = std::max(moved, std::abs(step));
    }
    solution_.parameters =
        smoothing.parameters + (round >= kinked_rounds) * settings_.kinked.size();
    settled = smoothing.settled || moved < (reviser_ ? revised_still : still);
    resume = !reviser_;
    if (!disperses && !reviser_) continue;
    const auto found = objective_->overdispersion(theta.data(), smoothing.parameters);
    if (reviser_) {
      const bool is_calm = moved < calm;
      const bool changed = reviser_->revise(
          objective_->of_counts(), {theta, workspace_.inverse, workspace_.held,
                                    d < 0 ? 0 : theta[d], found, smoothing.parameters, is_calm});
      settled &= !changed;
      const bool is_scaled = !disperses || std::abs(found.estimate - theta[d]) *
                                                   std::sqrt(std::max(found.evidence, 0.0)) <=
                                               found.estimate;
      if (is_calm && is_scaled && (!changed || round >= kinked_rounds) &&
          reviser_->restructures(settings_, scoring_.local(), scoring_.point(), solution_.weights))
        return;
      if (!disperses) continue;
    }
    double next =
        std::clamp(theta[d] + pace * (found.estimate - theta[d]), least, most_dispersion_);
    // A dispersion that is indistinguishable from zero need not settle.
    const bool steady =
        std::abs(next - theta[d]) * std::sqrt(std::max(found.evidence, 0.0)) <= 0.1 * next;
    const bool tested = settings_.test_dispersion && least == least_dispersion_;
    const bool is_poisson = settled && steady && tested && !(found.evidence > significant);
    if (settled && steady && raises < most_raises && interpolates(found, smoothing.parameters)) {
      least = std::min(raising * std::max(theta[d], found.rows / found.total), most_dispersion_);
      hold(d, theta[d] = least);
      settled = resume = false;
      round = 0;
      ++raises;
      continue;
    }
    if (is_poisson) {
      disperses = false;
      next = 0;
    }
    if (next == 0 ? theta[d] == 0 : steady) continue;
    hold(d, theta[d] = next);
    settled = resume = false;
  }
  hold_kinked();
  climb(std::max(settings_.tolerance, objective_->size > 64 ? 1e-6 : 1e-8), settled && resume);
  check_accuracy();
  solution_.parameters += disperses && (theta[d] > 0 || !settings_.test_dispersion);
  solution_.converged &= settled;
}

}  // namespace pyepi
