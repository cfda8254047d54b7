#include "screening/screen.hpp"

#include "screening/series.hpp"

namespace pyepi {
namespace {

// Adds to the marks. The exposure has the weekdays' factors in it.
void find_suspects(const Reports& reports, std::vector<Mark>& marks) {
  using namespace screening;
  // Zeros before a count this large may be a backlog, so they do not count as scatter.
  constexpr double possible_lump = 15;
  const std::vector<Count> counts = gather(reports, marks);
  if (counts.size() < least_counts) return;
  const double dispersion = find_dispersion(with_zeros_before(counts, possible_lump));
  mark_zero_runs(counts, dispersion, marks);
  mark_lone_counts(gather(reports, marks), dispersion, marks);
}

}  // namespace

Screening screen(const Reports& reports, bool suspects) {
  Screening found{{}, std::vector<Mark>(reports.size, Mark::none)};
  if (reports.first_weekday >= 0) found.schedules = find_schedules(reports);
  std::vector<double> exposure(reports.exposure, reports.exposure + reports.size);
  for (std::size_t s = 0; s < found.schedules.size(); ++s) {
    const Schedule& schedule = found.schedules[s];
    const int end = s + 1 < found.schedules.size() ? found.schedules[s + 1].start : reports.size;
    for (int i = schedule.start; i < end; ++i) {
      const int day = (reports.first_weekday + i) % 7;
      exposure[i] *= schedule.factors[day];
      if (schedule.closed[day] && reports.counts[i] == 0) found.marks[i] = Mark::closed;
    }
  }
  Reports adjusted = reports;
  adjusted.exposure = exposure.data();
  if (suspects) find_suspects(adjusted, found.marks);
  return found;
}

}  // namespace pyepi
