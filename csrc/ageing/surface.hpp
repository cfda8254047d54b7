// Infections as a surface in time and age, followed by birth cohort.
//
// A cohort's age is known at every time, so ageing needs no state of its own: whatever happens to
// a cohort within a cell of time is shared among the age groups by where the cell lies on the
// Lexis diagram. A curve gives the infections of each cell, and the surface shares them out.
#pragma once

#include "convolution/means.hpp"

namespace pyepi {

// For each cell and cohort, a weighted sum of a few unknowns.
struct SparseDesign {
  int terms = 0;
  std::vector<int> indices;
  std::vector<double> weights;

  double at(std::size_t place, const double* theta) const {
    double sum = 0;
    for (std::size_t k = place * terms; k < (place + 1) * terms; ++k)
      sum += weights[k] * theta[indices[k]];
    return sum;
  }
  void add_slopes(std::size_t place, double factor, double* slopes) const {
    for (std::size_t k = place * terms; k < (place + 1) * terms; ++k)
      slopes[indices[k]] += factor * weights[k];
  }
};

struct Surface {
  struct Portion {
    int group;
    double share;
  };
  using Portions = std::vector<std::vector<Portion>>;  // for each cell and cohort

  std::shared_ptr<const MeanModel> totals;  // a row for each cell
  std::vector<double> edges;                // of the cells
  std::vector<double> births;               // the edges of the cohorts, oldest first
  std::vector<double> ages;                 // the first of each group
  double oldest;                            // nobody is infected beyond this age
  SparseDesign log_density;                 // of the ages at infection, up to a constant

  int cells() const { return static_cast<int>(edges.size()) - 1; }
  int cohorts() const { return static_cast<int>(births.size()) - 1; }
  int groups() const { return static_cast<int>(ages.size()); }
  std::size_t place(int cell, int cohort) const { return std::size_t(cell) * cohorts() + cohort; }

  // The groups that each cohort is in during each cell, or else at its end. Any who are too young
  // count in the first.
  Portions portions(bool at_end) const;
  // The same for the time in which it can be infected, whose shares may add up to less than one.
  Portions exposed() const;
};

// A surface at one theta. Its tables have a value in column 0, and then the slopes by theta.
class Infections {
 public:
  explicit Infections(std::shared_ptr<const Surface> surface);
  Infections(const Infections& other);

  void update(const double* theta, bool slopes);
  Accuracy refine(const double* theta) { return model_->refine(theta); }

  int columns() const { return columns_; }
  double total(int cell) const { return totals_.value[cell]; }
  double share(int cell, int cohort) const { return shares_[surface_->place(cell, cohort)]; }
  // The slopes of a share are those of its log density, less the mean of those over the cell. This
  // is the rest of those of total * share, per unit of the share.
  const double* common(int cell) const { return &common_[std::size_t(cell) * columns_]; }
  // Adds `factor` times a cohort's infections in a cell, or its share of those of the first.
  void add(int cell, int cohort, double factor, double* row) const;
  void add_first_share(int cohort, double factor, double* row) const;

 private:
  std::shared_ptr<const Surface> surface_;
  std::shared_ptr<const std::vector<double>> exposure_;
  std::unique_ptr<MeanModel> model_;
  Means totals_;
  bool slopes_ = false;
  int columns_ = 0;
  std::vector<double> shares_, common_, first_mean_;
};

// Makes room in `out` for rows that depend on every unknown, and writes one from a table.
void prepare_rows(Shape shape, bool slopes, Means& out);
void write_row(const double* table, int row, bool slopes, Means& out);

}  // namespace pyepi
