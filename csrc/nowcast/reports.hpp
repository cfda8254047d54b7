// The recent part of a reporting triangle. Row t at delay d was reported at the date t + d.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace pyepi::nowcast {

constexpr int week = 7;

class Grid {
 public:
  Grid() = default;
  Grid(int rows, int columns, double value = 0)
      : columns_(columns), values_(static_cast<std::size_t>(rows) * columns, value) {}

  double* operator[](int row) { return values_.data() + row * columns_; }
  const double* operator[](int row) const { return values_.data() + row * columns_; }

 private:
  std::ptrdiff_t columns_ = 0;
  std::vector<double> values_;
};

// Successive dates without reports, from `first` to just before `end`.
struct Run {
  int first, end;
};

struct Reports {
  // `counts` is NaN after a row's last observed delay, and negative where cases were withdrawn.
  // Of the reports before the date `since`, only each row's sum is known.
  Reports(const double* counts, int all_rows, int width, bool daily, int since);

  int first_row;  // of the whole triangle; a multiple of a week
  int rows, width;
  int present;  // the date of the last report
  bool daily;
  Grid added, so_far, removed;
  std::vector<int> last;     // the delay to which each row is known, or -1
  std::vector<Run> skipped;  // dates that should have had reports
  // For each date: whether it was skipped, and whether its cells are a share of a later report's.
  std::vector<char> is_skipped, is_shared;

  int first_date() const { return first_date_; }
  bool is_open(int row) const { return last[row] < width - 1; }
  // The weight of a date in what is taken to change slowly, or with another half-life.
  double weight(int date) const { return weights_[date]; }
  double weight(int date, double half_life) const;

  // Calls visit(row, delay) for each known cell of one date, or of all that are remembered.
  template <class Visit>
  void each_cell(int date, Visit visit) const {
    for (int delay = std::max(date - rows + 1, 0); delay <= std::min(date, width - 1); ++delay)
      if (delay <= last[date - delay]) visit(date - delay, delay);
  }
  template <class Visit>
  void each_cell(Visit visit) const {
    const int first = first_date();
    for (int row = 0; row < rows; ++row)
      for (int delay = std::max(first - row, 0); delay <= last[row]; ++delay) visit(row, delay);
  }

  void accumulate(int row);

 private:
  int first_date_;
  std::vector<double> weights_;
};

}  // namespace pyepi::nowcast
