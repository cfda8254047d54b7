#include "series/fit_series.hpp"

#include <utility>

#include "fitting/covariance.hpp"
#include "reporting/faults.hpp"
#include "series/assemble.hpp"
#include "series/calendar.hpp"
#include "series/structure.hpp"

namespace pyepi {
namespace {

// Marks that still change after this many weighings are too close to call, and stay as they are.
constexpr int most_weighings = 8;

// What the counts of one series show of their reporting, as the fit goes on.
class ReportingState {
 public:
  ReportingState(const Plan& plan, SeriesData data, Findings& found)
      : plan_(plan), data_(data), found_(found), rows_(plan.model.means->shape.rows) {
    found.schedules.resize(plan.streams.size());
    found.marks.assign(rows_, Mark::none);
    const std::vector<char> accumulated = carried_rows(rows_, data, {});
    const bool are_measured = plan.model.options.family == Scatter::lognormal;
    for (std::size_t s = 0; s < plan.streams.size(); ++s) {
      const Stream& stream = plan.streams[s];
      const Screening screening =
          are_measured ? Screening{{}, stream.exposure, 0}
                       : screen(stream, data.counts + stream.first, &accumulated[stream.first],
                                &found.marks[stream.first]);
      found.schedules[s] = screening.schedules;
      dispersion_ = screening.dispersion;
      for (int k = 0, size = stream.intervals(); k < stream.series && stream.finds_faults; ++k) {
        const int at = stream.first + k * size;
        const Reports reports{size, data.counts + at, &accumulated[at], screening.exposure.data(),
                              -1};
        faults_.emplace_back(at, Faults(reports, &found.marks[at], stream.prior, are_measured));
        faults_.back().second.guess(dispersion_);
      }
    }
    if (leaves_too_little()) take_at_face_value();
  }

  double first_dispersion() const { return dispersion_; }

  // Says whether any mark has changed.
  bool weigh(const double* means, const std::function<double(int)>& variance,
             const Overdispersion& scatter, double parameters) {
    if (++weighings_ > most_weighings) return false;
    const Noise noise{scatter.estimate, std::max(scatter.rows - parameters, 0.0) + 2};
    bool changed = false;
    for (auto& [at, faults] : faults_)
      changed |=
          faults.weigh(means + at, [&, first = at](int i) { return variance(first + i); }, noise);
    return changed;
  }
  void weigh_afresh() { weighings_ = most_weighings / 2; }
  bool weighs() const { return !faults_.empty(); }

  // A backlog has the prior odds of any other fault.
  void conclude() {
    double doubts = 0;
    for (const auto& [at, faults] : faults_) {
      found_.cost += faults.cost();
      for (const auto& [row, doubt] : faults.latest_doubts())
        found_.doubted.push_back(at + row), doubts += doubt;
    }
    found_.doubt = doubts / std::max<std::size_t>(found_.doubted.size(), 1);
    for (const Stream& stream : plan_.streams)
      for (int i = stream.first; i + 1 < stream.first + stream.series * stream.intervals(); ++i)
        if (found_.marks[i] == Mark::backlog && !is_carried(found_.marks[i + 1]))
          found_.cost -= std::log(stream.prior.rate);
  }

 private:
  bool leaves_too_little() const {
    const std::vector<double> counts = kept_counts(rows_, data_, found_);
    int kept = 0, factors = 0;
    double cases = 0;
    for (int i = 0; i < rows_; ++i) {
      kept += counts[i] >= 0 || (data_.at_most && data_.at_most[i] >= 0);
      cases += counts[i] > 0 ? counts[i] : 0;
    }
    for (const double factor : weekday_logs(found_)) factors += factor != 0;
    return kept < plan_.least_counts + factors || cases == 0;
  }

  void take_at_face_value() {
    faults_.clear();
    std::fill(found_.marks.begin(), found_.marks.end(), Mark::none);
    for (std::size_t s = 0; s < plan_.streams.size(); ++s) {
      const Stream& stream = plan_.streams[s];
      found_.schedules[s].assign(stream.has_pattern, {0, true, {}});
      tie_weekdays(stream, data_.counts + stream.first,
                   &carried_rows(rows_, data_, {})[stream.first], found_.schedules[s]);
    }
  }

  const Plan& plan_;
  SeriesData data_;
  Findings& found_;
  int rows_, weighings_ = 0;
  double dispersion_ = 0;
  std::vector<std::pair<int, Faults>> faults_;  // each with its first row
};

// Takes the calendar and the faults through the rounds of a smooth fit.
class SmoothReviser final : public Reviser {
 public:
  SmoothReviser(Scheduled& means, ReportingState& reporting, SeriesData data, const Findings& found,
                const SplineSearch* search)
      : means_(means), reporting_(reporting), data_(data), found_(found), search_(search) {}

  bool revise(Objective& counts, const Round& round) override {
    bool changed = false;
    // Faults are weighed once the curve has roughly its smoothness, and again as it settles.
    if (reporting_.weighs() && round.is_calm) {
      means_.evaluate(round.theta.data(), evaluated_, true);
      const auto variance = [&](int i) {
        return variance_of(evaluated_, i, round.inverse, round.held);
      };
      changed =
          reporting_.weigh(evaluated_.value.data(), variance, round.scatter, round.parameters);
    }
    const std::vector<double> kept = kept_counts(means_.shape.rows, data_, found_);
    if (changed) counts.load(kept.data());
    return (means_.improve(kept, round.dispersion) > 0.02) | changed;
  }

  bool restructures(const Settings& settings, const Local& local, const std::vector<double>& theta,
                    const std::vector<double>& weights) override {
    if (const SplineSearch* search = std::exchange(search_, nullptr))
      structure = find_structure(*search, settings, local, theta, weights);
    return structure.has_value();
  }

  std::optional<Structure> structure;

 private:
  Scheduled& means_;
  ReportingState& reporting_;
  SeriesData data_;
  const Findings& found_;
  const SplineSearch* search_;
  Means evaluated_;
};

Starts with_dispersion(Starts starts, const CountModel& model, double dispersion) {
  const std::size_t size = model.settings.lower.size();
  const bool are_counts = model.options.family != Scatter::lognormal;
  if (const int d = model.settings.dispersion; d >= 0 && are_counts)
    for (std::size_t at = d; at < starts.points.size(); at += size) starts.points[at] = dispersion;
  return starts;
}

Starts with_weekday_logs(Starts starts, const CountModel& model, const Findings& found) {
  const std::vector<double> logs = weekday_logs(found), points = std::move(starts.points);
  starts.points.clear();
  for (auto at = points.begin(); at < points.end(); at += model.settings.lower.size()) {
    starts.points.insert(starts.points.end(), at, at + model.settings.lower.size());
    const auto rest = model.settings.lower.size() - model.weekdays_at;
    starts.points.insert(starts.points.end() - rest, logs.begin(), logs.end());
  }
  return starts;
}

class SeriesFitter {
 public:
  explicit SeriesFitter(const Plan& plan) : plan_(plan), rows_(plan.model.means->shape.rows) {}

  SeriesFit fit(SeriesData data) {
    SeriesFit fit;
    const CountModel& model = plan_.model;
    const bool is_smooth = model.means->shape.banded && !model.options.linear;
    const auto has_weeks = [](const Stream& stream) {
      // In under three weeks only closed days are looked for, and those are never plain.
      const bool is_long = stream.has_pattern || stream.intervals() >= 7 * least_weeks;
      return (stream.first_weekday >= 0 && is_long) || !stream.holidays.empty();
    };
    const auto looks = [](const Stream& stream) {
      return stream.finds_faults || stream.first_weekday >= 0;
    };
    const auto& streams = plan_.streams;
    // A curve of a few parameters cannot bend to a bad count, and fits in less time than a screen.
    if (streams.empty() ||
        (!is_smooth && std::none_of(streams.begin(), streams.end(), has_weeks))) {
      fit.solution = as_given(data);
      if (std::none_of(streams.begin(), streams.end(), looks) || is_plain(fit.solution, data))
        return fit;
    }
    ReportingState reporting(plan_, data, fit.found);
    if (is_smooth)
      fit_smooth(data, reporting, fit);
    else
      fit_rigid(data, reporting, fit);
    reporting.conclude();
    fit.solution.value += fit.found.cost;
    return fit;
  }

 private:
  // Series without gaps share one fitter, which keeps what does not depend on the counts.
  Solution as_given(SeriesData data) {
    if (data.accumulated || data.at_most || plan_.model.records) {
      const auto objective = assemble(plan_, data, {}).objective;
      return Fitter(*objective, plan_.model.settings).fit(plan_.starts, nullptr);
    }
    if (!fitter_) {
      prototype_ = assemble(plan_, data, {}).objective;
      fitter_.emplace(*prototype_, plan_.model.settings);
    }
    return fitter_->fit(plan_.starts, data.counts);
  }

  // Whether the residuals are those of clean Poisson counts.
  bool is_plain(const Solution& solution, SeriesData data) {
    constexpr double plain = 14;  // a deviance, well short of any fault's
    const int d = plan_.model.settings.dispersion;
    if (!std::isfinite(solution.value)) return true;
    if (data.accumulated || (d >= 0 && solution.theta[d] > 0)) return false;
    if (!events_) events_ = plan_.model.means->clone();
    events_->evaluate(solution.theta.data(), means_, false);
    for (int i = 0; i < rows_; ++i)
      if (const double count = data.counts[i], mean = std::max(means_.value[i], 1e-9);
          std::pow(count - mean, 2) > plain * std::min(mean, (count + mean) / 2) &&
          screening::deviance(count, mean, 1e-9) > plain)
        return false;
    return true;
  }

  void fit_smooth(SeriesData data, ReportingState& reporting, SeriesFit& fit) const {
    Starts starts = with_dispersion(plan_.starts, plan_.model, reporting.first_dispersion());
    const SplineSearch* search = plan_.spline ? &*plan_.spline : nullptr;
    for (int iterations = 0;;) {
      const CountModel model = with_spline(plan_, fit.found);
      Scheduled means(model, plan_, data, fit.found);
      const auto objective = likelihood(model, means, data, fit.found);
      Fitter fitter(*objective, model.settings);
      if (starts.points.size() > model.settings.lower.size()) {
        const Solution& best = fitter.fit(starts, nullptr);
        starts = {best.theta, best.weights, false};
      }
      SmoothReviser reviser(means, reporting, data, fit.found, std::exchange(search, nullptr));
      fit.solution = fitter.fit(starts, nullptr, &reviser);
      iterations += fit.solution.iterations;
      if (!reviser.structure) {
        fit.solution.iterations = iterations;
        fit.solution.theta =
            with_weekday_logs({fit.solution.theta, {}, false}, model, fit.found).points;
        for (const auto& schedules : fit.found.schedules)
          for (const Schedule& schedule : schedules)
            for (int day = 0; day < 6; ++day) fit.solution.parameters += schedule.ties[day] == day;
        return;
      }
      auto& [persistence, breaks, theta, weights] = *reviser.structure;
      fit.found.persistence = persistence, fit.found.breaks = breaks;
      starts = {theta, weights, false};
      reporting.weigh_afresh();
    }
  }

  // Any fit as given is where it starts, unless the screen has left something out.
  void fit_rigid(SeriesData data, ReportingState& reporting, SeriesFit& fit) {
    const auto& marks = fit.found.marks;
    const bool has_schedule = !weekday_logs(fit.found).empty();
    if (fit.solution.theta.empty() && !has_schedule &&
        std::none_of(marks.begin(), marks.end(), is_left_out)) {
      fit.solution = as_given(data);
      if (is_plain(fit.solution, data)) return;
    }
    bool is_fitted = !has_schedule && !fit.solution.theta.empty() &&
                     std::none_of(marks.begin(), marks.end(), is_left_out);
    Starts starts = with_weekday_logs(plan_.starts, plan_.model, fit.found);
    std::vector<double> values(rows_), variances(rows_);
    for (bool changed = true; changed; is_fitted = false) {
      const auto [model, means, objective] = assemble(plan_, data, fit.found);
      if (!is_fitted) fit.solution = Fitter(*objective, model.settings).fit(starts, nullptr);
      const Solution& solution = fit.solution;
      if (!reporting.weighs() || !std::isfinite(solution.value)) return;
      Covariance(*objective, model.settings, solution.theta, solution.weights, 0, nullptr)
          .propagate(*means, values.data(), variances.data());
      const auto scatter = objective->overdispersion(solution.theta.data(), solution.parameters);
      changed = reporting.weigh(
          values.data(), [&](int i) { return variances[i]; }, scatter, solution.parameters);
      starts = with_dispersion({solution.theta, solution.weights, false}, model, 0);
    }
  }

  const Plan& plan_;
  int rows_;
  std::shared_ptr<Objective> prototype_;
  std::optional<Fitter> fitter_;
  std::unique_ptr<MeanModel> events_;
  Means means_;
};

}  // namespace

void fit_series(const Plan& plan, const std::vector<SeriesData>& series,
                const std::function<void(std::size_t, SeriesFit)>& record, int workers,
                const Poll& poll) {
  const auto make_task = [&]() -> Task {
    return [&, fitter = std::make_shared<SeriesFitter>(plan)](std::size_t i) {
      record(i, fitter->fit(series[i]));
    };
  };
  parallel_for(series.size(), workers, make_task, poll);
}

}  // namespace pyepi
