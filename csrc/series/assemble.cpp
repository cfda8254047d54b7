#include "series/assemble.hpp"

#include "convolution/models.hpp"
#include "convolution/pieces.hpp"

namespace pyepi {
namespace {

// A factor may be this far from Sunday's, in logs.
constexpr double widest_factor = 27.631021115928547;

// Makes room for `count` unknowns before theta[at], in all but the means.
void insert_unknowns(CountModel& model, int at, int count, double bound, double unit) {
  Settings& settings = model.settings;
  settings.lower.insert(settings.lower.begin() + at, count, -bound);
  settings.upper.insert(settings.upper.begin() + at, count, bound);
  settings.unit.insert(settings.unit.begin() + at, count, unit);
  const auto move = [&](int& index) { index += index >= at ? count : 0; };
  for (int* index : {&settings.dispersion, &model.options.dispersion, &model.weekdays_at})
    move(*index);
  for (int& index : model.record_indices) move(index);
  for (Penalty::Row& row : settings.penalty.rows)
    for (int& index : row.index) move(index);
}

int schedule_count(const Findings& found) {
  std::size_t count = 0;
  for (const auto& schedules : found.schedules) count += schedules.size();
  return static_cast<int>(count);
}

// How many unknowns the breaks add, and the curve that has them.
std::pair<int, std::shared_ptr<const Curve>> broken_curve(const Plan& plan, const Findings& found) {
  const SplinePrior spline = found_spline(plan, found);
  const int count = coefficient_count(spline_pieces(spline.knots, spline.breaks));
  std::vector<Slot> slots;
  for (int j = 0; j < count; ++j) slots.push_back({j, 0, false});
  const int added = count - plan.model.means->shape.banded + static_cast<int>(found.breaks.size());
  return {added,
          std::make_shared<Curve>(Curve{Curve::Kind::spline, slots, spline.knots, spline.breaks})};
}

}  // namespace

SplinePrior found_spline(const Plan& plan, const Findings& found) {
  SplinePrior spline = plan.spline->prior;
  if (plan.spline->chooses_persistence) spline.persistence = found.persistence;
  if (found.breaks.empty()) return spline;
  spline.breaks = found.breaks;
  int index = coefficient_count(spline_pieces(spline.knots, spline.breaks));
  for (Break& at : spline.breaks) at.time = {index++, 0, false};
  return spline;
}

CountModel with_spline(const Plan& plan, const Findings& found) {
  CountModel model = plan.model;
  if (found.breaks.empty() && found.persistence == 0) return model;
  Settings& settings = model.settings;
  settings.penalty.rows.resize(settings.penalty.splines[0].first_row);
  settings.penalty = {settings.penalty.rows};
  const SplinePrior spline = found_spline(plan, found);
  if (!found.breaks.empty()) {
    const auto [added, curve] = broken_curve(plan, found);
    insert_unknowns(model, model.means->shape.banded, added, settings.upper[0], settings.unit[0]);
    model.means = model.means->broken(curve, added);
    model.options.amplitudes = model.means->shape.banded;
    for (const auto& [earliest, latest, time] : spline.breaks) {
      settings.lower[time.index] = earliest, settings.upper[time.index] = latest;
      settings.unit[time.index] = spline.gap();
      settings.kinked.push_back(time.index);
    }
  }
  add_spline(spline, settings.penalty);
  return model;
}

CountModel with_weekdays(CountModel model, const Plan& plan, const Findings& found) {
  const int first = model.weekdays_at, count = 6 * schedule_count(found);
  if (!count) return model;
  insert_unknowns(model, first, count, widest_factor, 1);
  model.settings.penalty.find_reach();
  const std::size_t rows = model.means->shape.rows;
  Reporting reporting{std::vector<double>(rows, 1.0),
                      std::vector<int>(rows),
                      first,
                      -1,
                      std::vector<char>(rows, true),
                      {}};
  for (std::size_t s = 0; s < plan.streams.size(); ++s) {
    const Stream& stream = plan.streams[s];
    const std::vector<int> days = scheduled_days(stream, found.schedules[s]);
    for (std::size_t i = 0; i < stream.series * days.size(); ++i) {
      reporting.weekdays[stream.first + i] = reporting.ties.size() + days[i % days.size()];
      reporting.exempt[stream.first + i] = false;
    }
    for (const Schedule& schedule : found.schedules[s]) {
      for (int day = 0, j = first + reporting.ties.size() / 7 * 6; day < 6; ++day, ++j)
        if (schedule.ties[day] != day) model.settings.lower[j] = model.settings.upper[j] = 0;
      reporting.ties.insert(reporting.ties.end(), schedule.ties.begin(), schedule.ties.end());
    }
  }
  model.means = reported(*widened(*model.means, first, count), std::move(reporting));
  return model;
}

std::vector<double> weekday_logs(const Findings& found) {
  std::vector<double> logs;
  for (const auto& schedules : found.schedules)
    for (const Schedule& schedule : schedules)
      for (int day = 0; day < 6; ++day) {
        const double log_ratio = std::log(schedule.factors[day] / schedule.factors[6]);
        logs.push_back(
            schedule.ties[day] == day ? std::clamp(log_ratio, -widest_factor, widest_factor) : 0);
      }
  return logs;
}

std::shared_ptr<const MeanModel> of_found_unknowns(std::shared_ptr<const MeanModel> means,
                                                   const Plan& plan, const Findings& found) {
  int weekdays_at = plan.model.weekdays_at;
  if (!found.breaks.empty()) {
    const auto [added, curve] = broken_curve(plan, found);
    means = means->broken(curve, added);
    weekdays_at += added;
  }
  const int count = 6 * schedule_count(found);
  return count ? widened(*means, weekdays_at, count) : means;
}

Solution of_planned_unknowns(Solution solution, const Plan& plan, const Findings& found) {
  std::vector<double>& theta = solution.theta;
  const Shape shape = plan.model.means->shape;
  const auto weekdays_end = theta.end() - (shape.size - plan.model.weekdays_at);
  theta.erase(weekdays_end - 6 * schedule_count(found), weekdays_end);
  if (found.breaks.empty()) return solution;
  theta.erase(theta.begin(), theta.end() - shape.size);
  std::fill_n(theta.begin(), shape.banded, std::nan(""));
  solution.weights.assign(plan.model.settings.penalty.groups, std::nan(""));
  return solution;
}

std::vector<char> carried_rows(int rows, SeriesData data, const Findings& found) {
  std::vector<char> carried(rows);
  for (int i = 0; i + 1 < rows; ++i)
    carried[i] = (data.accumulated && data.accumulated[i]) ||
                 (!found.marks.empty() && is_carried(found.marks[i]) && (i + 1) % data.intervals);
  return carried;
}

std::vector<double> kept_counts(int rows, SeriesData data, const Findings& found) {
  std::vector<double> counts(data.counts, data.counts + rows);
  for (std::size_t i = 0; i < found.marks.size(); ++i)
    if (is_left_out(found.marks[i])) counts[i] = std::nan("");
  return counts;
}

std::shared_ptr<Objective> likelihood(const CountModel& model, const MeanModel& means,
                                      SeriesData data, const Findings& found) {
  const int rows = means.shape.rows;
  CountOptions options = model.options;
  if (data.at_most) options.at_most.assign(data.at_most, data.at_most + rows);
  auto counts = count_likelihood(means, kept_counts(rows, data, found).data(), std::move(options));
  return model.records ? joint(*counts, *model.records, model.record_indices) : counts;
}

Assembled assemble(const Plan& plan, SeriesData data, const Findings& found) {
  CountModel model = with_weekdays(with_spline(plan, found), plan, found);
  const std::vector<char> carried = carried_rows(model.means->shape.rows, data, found);
  const bool has_gaps = std::find(carried.begin(), carried.end(), true) != carried.end();
  std::shared_ptr<const MeanModel> means = model.means;
  if (has_gaps) means = accumulated(*means, carried);
  auto objective = likelihood(model, *means, data, found);
  return {std::move(model), std::move(means), std::move(objective)};
}

}  // namespace pyepi
