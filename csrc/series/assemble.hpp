// The model of one series: that of the plan, with the unknowns that its findings add.
//
// Theta keeps its order. The times of breaks follow the coefficients, and six log factors for each
// schedule go where the plan says.
#pragma once

#include "series/plan.hpp"

namespace pyepi {

// The plan's spline with the findings' breaks and persistence.
SplinePrior found_spline(const Plan& plan, const Findings& found);
CountModel with_spline(const Plan& plan, const Findings& found);
CountModel with_weekdays(CountModel model, const Plan& plan, const Findings& found);
// Each schedule's factors, as unknowns.
std::vector<double> weekday_logs(const Findings& found);

// Any other means of the plan's unknowns, as those of the series' own.
std::shared_ptr<const MeanModel> of_found_unknowns(std::shared_ptr<const MeanModel> means,
                                                   const Plan& plan, const Findings& found);

// The reverse. A spline's coefficients are NaN if it has found breaks, as are its weights.
Solution of_planned_unknowns(Solution solution, const Plan& plan, const Findings& found);

// Which rows have their cases in the next.
std::vector<char> carried_rows(int rows, SeriesData data, const Findings& found);
// The counts, with NaN for those that are left out.
std::vector<double> kept_counts(int rows, SeriesData data, const Findings& found);
// `means` are those of the counts, with the carried rows added up.
std::shared_ptr<Objective> likelihood(const CountModel& model, const MeanModel& means,
                                      SeriesData data, const Findings& found);

struct Assembled {
  CountModel model;
  std::shared_ptr<const MeanModel> means;  // of the counts
  std::shared_ptr<Objective> objective;
};

Assembled assemble(const Plan& plan, SeriesData data, const Findings& found);

}  // namespace pyepi
