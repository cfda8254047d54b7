#include "convolution/models.hpp"

#include <numeric>

namespace pyepi {
namespace {

class Convolution final : public MeanModel {
 public:
  Convolution(Shape shape, std::vector<TermSpec> specs) : MeanModel(shape) {
    terms_.reserve(specs.size());
    for (TermSpec& spec : specs) {
      Term term(std::move(spec));
      for (const auto& earlier : terms_)
        if (term.share_kernel(earlier.first)) break;
      // The terms of one curve come together.
      if (terms_.empty() || !term.same_samples(terms_.back().first)) samples_.emplace_back();
      terms_.emplace_back(std::move(term), samples_.size() - 1);
    }
  }

  std::unique_ptr<MeanModel> clone() const override { return std::make_unique<Convolution>(*this); }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    out.clear(shape);
    for (auto& [term, curve] : terms_) {
      term.prepare(samples_[curve], theta, slopes);
      if (slopes) term.touch(samples_[curve], out);
    }
    if (slopes) out.allocate();
    for (auto& [term, curve] : terms_) term.add(samples_[curve], out, slopes);
  }

  Accuracy refine(const double* theta) override {
    evaluate(theta, total_, false);
    // Rows below a billionth of the total need only be small.
    const double floor = 1e-9 * std::accumulate(total_.value.begin(), total_.value.end(), 0.0);
    Accuracy worst = Accuracy::accurate;
    for (auto& [term, curve] : terms_)
      worst = std::max(worst,
                       term.refine(samples_[curve], theta, {total_.value.data(), std::abs(floor)}));
    return worst;
  }

 private:
  std::vector<Samples> samples_;
  std::vector<std::pair<Term, std::size_t>> terms_;  // each with the index of its samples
  Means total_;
};

// Means that are made from those of another model.
class Wrapper : public MeanModel {
 public:
  Wrapper(const MeanModel& model, int rows)
      : MeanModel({rows, model.shape.size, model.shape.banded}), model_(model.clone()) {}

  Accuracy refine(const double* theta) override { return model_->refine(theta); }
  void begin_search(const std::vector<double>& thetas) override { model_->begin_search(thetas); }

 protected:
  std::unique_ptr<MeanModel> model_;
};

void scale_row(Means& out, Shape shape, int row, double factor, bool slopes) {
  out.value[row] *= factor;
  if (!slopes) return;
  for (int j = 0; j < out.reach; ++j) out.run(row)[j] *= factor;
  for (int j = shape.banded; j < shape.size; ++j) out.column(j)[row] *= factor;
}

class Reported final : public Wrapper {
 public:
  Reported(const MeanModel& model, Reporting reporting)
      : Wrapper(model, model.shape.rows), reporting_(std::move(reporting)) {}

  std::unique_ptr<MeanModel> clone() const override {
    return std::make_unique<Reported>(*model_, reporting_);
  }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    const auto& [shares, weekdays, first, share, exempt, ties] = reporting_;
    model_->evaluate(theta, out, slopes);
    const auto index = [this](int day) {
      return reporting_.first_weekday + day / 7 * 6 + reporting_.ties[day];
    };
    std::vector<double> part(weekdays.empty() ? 0 : ties.size());  // of the week's reports
    for (int monday = 0; monday < static_cast<int>(part.size()); monday += 7) {
      double total = 0;
      for (int day = monday; day < monday + 7; ++day)
        total += part[day] = ties[day] < 6 ? std::exp(theta[index(day)]) : 1;
      for (int day = monday; day < monday + 7; ++day) part[day] /= total;
    }
    const double estimated = share < 0 ? 1 : std::exp(theta[share]);
    for (int i = 0; i < shape.rows; ++i) {
      if (exempt[i]) continue;
      const double factor = estimated * shares[i] * (weekdays.empty() ? 1 : 7 * part[weekdays[i]]);
      scale_row(out, shape, i, factor, slopes);
      if (!slopes) continue;
      if (!weekdays.empty())
        for (int monday = weekdays[i] / 7 * 7, day = monday; day < monday + 7; ++day)
          if (ties[day] < 6)
            out.column(index(day))[i] += out.value[i] * ((day == weekdays[i]) - part[day]);
      if (share >= 0) out.column(share)[i] += out.value[i];
    }
  }

 private:
  Reporting reporting_;
};

class Perturbed final : public Wrapper {
 public:
  Perturbed(const MeanModel& model, int first, std::vector<std::vector<double>> errors)
      : Wrapper(model, model.shape.rows), first_(first), errors_(std::move(errors)) {}

  std::unique_ptr<MeanModel> clone() const override {
    return std::make_unique<Perturbed>(*model_, first_, errors_);
  }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    model_->evaluate(theta, out, slopes);
    const int count = static_cast<int>(errors_.size());
    for (int i = 0; i < shape.rows; ++i) {
      double log_factor = 0;
      for (int k = 0; k < count; ++k) log_factor += theta[first_ + k] * errors_[k][i];
      if (log_factor != 0) scale_row(out, shape, i, std::exp(log_factor), slopes);
      if (slopes)
        for (int k = 0; k < count; ++k) out.column(first_ + k)[i] += out.value[i] * errors_[k][i];
    }
  }

 private:
  int first_;
  std::vector<std::vector<double>> errors_;
};

class Combined final : public Wrapper {
 public:
  Combined(const MeanModel& model, int rows, std::vector<Share> shares)
      : Wrapper(model, rows), shares_(std::move(shares)) {}

  std::unique_ptr<MeanModel> clone() const override {
    return std::make_unique<Combined>(*model_, shape.rows, shares_);
  }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    model_->evaluate(theta, parts_, slopes);
    out.clear(shape);
    for (const auto& [target, source, weight] : shares_)
      out.value[target] += weight * parts_.value[source];
    if (slopes) add_slopes(out);
  }

 private:
  void add_slopes(Means& out) const {
    for (const auto& [target, source, weight] : shares_)
      if (shape.banded && parts_.first[source] < parts_.last[source])
        out.touch(target, parts_.first[source], parts_.last[source]);
    out.allocate();
    if (shape.banded)
      for (const auto& [target, source, weight] : shares_)
        for (int j = parts_.first[source]; j < parts_.last[source]; ++j)
          out.run(target)[j - out.first[target]] +=
              weight * parts_.run(source)[j - parts_.first[source]];
    for (int j = shape.banded; j < shape.size; ++j)
      for (const auto& [target, source, weight] : shares_)
        out.column(j)[target] += weight * parts_.column(j)[source];
  }

  std::vector<Share> shares_;
  Means parts_;
};

}  // namespace

std::shared_ptr<MeanModel> convolution(Shape shape, std::vector<TermSpec> terms) {
  return std::make_shared<Convolution>(shape, std::move(terms));
}

std::shared_ptr<MeanModel> reported(const MeanModel& model, Reporting reporting) {
  return std::make_shared<Reported>(model, std::move(reporting));
}

std::shared_ptr<MeanModel> perturbed(const MeanModel& model, int first,
                                     std::vector<std::vector<double>> errors) {
  return std::make_shared<Perturbed>(model, first, std::move(errors));
}

std::shared_ptr<MeanModel> combined(const MeanModel& model, int rows, std::vector<Share> shares) {
  return std::make_shared<Combined>(model, rows, std::move(shares));
}

std::shared_ptr<MeanModel> accumulated(const MeanModel& model, std::vector<char> carried) {
  std::vector<Share> shares(carried.size());
  for (int i = model.shape.rows - 1; i >= 0; --i)
    shares[i] = {carried[i] ? shares[i + 1].target : i, i, 1.0};
  return combined(model, model.shape.rows, std::move(shares));
}

}  // namespace pyepi
