#include "convolution/models.hpp"

#include <numeric>

#include "convolution/pieces.hpp"
#include "math/simd.hpp"

namespace pyepi {
namespace {

class Convolution final : public MeanModel {
 public:
  // It takes up any weights of the kernels that `earlier` has.
  Convolution(Shape shape, std::vector<TermSpec> specs, const Convolution* earlier = nullptr)
      : MeanModel(shape), specs_(std::make_shared<std::vector<TermSpec>>(std::move(specs))) {
    for (const TermSpec& spec : *specs_)
      for (TermSpec& piece : split_at_breaks(spec)) {
        Term term(std::move(piece));
        for (const auto& other : (earlier ? earlier : this)->terms_)
          if (term.share_kernel(other.first)) break;
        // The terms of one curve come together.
        if (terms_.empty() || !term.same_samples(terms_.back().first)) samples_.emplace_back();
        terms_.emplace_back(std::move(term), samples_.size() - 1);
      }
  }

  std::shared_ptr<MeanModel> broken(const std::shared_ptr<const Curve>& curve,
                                    int shift) const override {
    std::vector<TermSpec> specs = *specs_;
    for (TermSpec& spec : specs) {
      spec.curve = curve;
      for (Slot& slot : spec.slots) slot.index += slot.free() ? shift : 0;
    }
    const Shape wider{shape.rows, shape.size + shift, static_cast<int>(curve->slots.size())};
    return std::make_shared<Convolution>(wider, std::move(specs), this);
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
  std::shared_ptr<const std::vector<TermSpec>> specs_;
  std::vector<Samples> samples_;
  std::vector<std::pair<Term, std::size_t>> terms_;  // each with the index of its samples
  Means total_;
};

class Widened final : public Wrapper {
 public:
  Widened(const MeanModel& model, int at, int count)
      : Wrapper(model, {model.shape.rows, model.shape.size + count, model.shape.banded}),
        at_(at),
        count_(count) {}

  std::unique_ptr<MeanModel> clone() const override {
    return std::make_unique<Widened>(*model_, at_, count_);
  }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    model_->evaluate(narrowed(theta, shape.size), out, slopes);
    out.shape = shape;
    const auto place = (at_ - shape.banded) * out.stride();
    if (slopes) out.columns.insert(out.columns.begin() + place, count_ * out.stride(), 0.0);
  }
  Accuracy refine(const double* theta) override {
    return model_->refine(narrowed(theta, shape.size));
  }
  void begin_search(const std::vector<double>& thetas) override {
    narrowed(thetas.data(), thetas.size());
    model_->begin_search(narrow_);
  }

 private:
  const double* narrowed(const double* thetas, std::size_t length) {
    narrow_.clear();
    for (const double* theta = thetas; theta < thetas + length; theta += shape.size) {
      narrow_.insert(narrow_.end(), theta, theta + at_);
      narrow_.insert(narrow_.end(), theta + at_ + count_, theta + shape.size);
    }
    return narrow_.data();
  }

  int at_, count_;
  std::vector<double> narrow_;
};

class Reported final : public Wrapper {
 public:
  Reported(const MeanModel& model, Reporting reporting)
      : Wrapper(model, model.shape.rows), reporting_(std::move(reporting)) {}

  std::unique_ptr<MeanModel> clone() const override {
    return std::make_unique<Reported>(*model_, reporting_);
  }
  std::shared_ptr<MeanModel> broken(const std::shared_ptr<const Curve>& curve,
                                    int shift) const override {
    Reporting moved = reporting_;
    moved.first_weekday += shift;
    moved.share += moved.share >= 0 ? shift : 0;
    return reported(*model_->broken(curve, shift), std::move(moved));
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
      out.scale_row(i, factor, slopes);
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
  std::shared_ptr<MeanModel> broken(const std::shared_ptr<const Curve>& curve,
                                    int shift) const override {
    return perturbed(*model_->broken(curve, shift), first_ + shift, errors_);
  }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    model_->evaluate(theta, out, slopes);
    const int count = static_cast<int>(errors_.size());
    for (int i = 0; i < shape.rows; ++i) {
      double log_factor = 0;
      for (int k = 0; k < count; ++k) log_factor += theta[first_ + k] * errors_[k][i];
      if (log_factor != 0) out.scale_row(i, std::exp(log_factor), slopes);
      if (slopes)
        for (int k = 0; k < count; ++k) out.column(first_ + k)[i] += out.value[i] * errors_[k][i];
    }
  }

 private:
  int first_;
  std::vector<std::vector<double>> errors_;
};

class Saturated final : public Wrapper {
 public:
  explicit Saturated(const MeanModel& model) : Wrapper(model, model.shape.rows) {}

  std::unique_ptr<MeanModel> clone() const override { return std::make_unique<Saturated>(*model_); }
  std::shared_ptr<MeanModel> broken(const std::shared_ptr<const Curve>& curve,
                                    int shift) const override {
    return saturated(*model_->broken(curve, shift));
  }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    model_->evaluate(theta, out, slopes);
    for (int i = 0; i < shape.rows; ++i) {
      const double odds = out.value[i], rest = 1 / (1 + odds);
      out.scale_row(i, rest * rest, slopes);
      out.value[i] = odds < HUGE_VAL ? odds * rest : 1;
    }
  }
};

class Combined final : public Wrapper {
 public:
  Combined(const MeanModel& model, int rows, std::vector<Share> shares)
      : Wrapper(model, rows), shares_(std::move(shares)) {}

  std::unique_ptr<MeanModel> clone() const override {
    return std::make_unique<Combined>(*model_, shape.rows, shares_);
  }
  std::shared_ptr<MeanModel> broken(const std::shared_ptr<const Curve>& curve,
                                    int shift) const override {
    return std::make_shared<Combined>(*model_->broken(curve, shift), shape.rows, shares_);
  }

  void evaluate(const double* theta, Means& out, bool slopes) override {
    model_->evaluate(theta, parts_, slopes);
    combine(parts_, shares_, shape.rows, slopes, out);
  }

 private:
  std::vector<Share> shares_;
  Means parts_;
};

}  // namespace

void combine(const Means& parts, const std::vector<Share>& shares, int rows, bool slopes,
             Means& out) {
  const Shape shape{rows, parts.shape.size, parts.shape.banded};
  out.clear(shape);
  for (const auto& [target, source, weight] : shares)
    out.value[target] += weight * parts.value[source];
  if (!slopes) return;
  for (const auto& [target, source, weight] : shares)
    if (shape.banded && parts.first[source] < parts.last[source])
      out.touch(target, parts.first[source], parts.last[source]);
  out.allocate();
  for (const auto& [target, source, weight] : shares)
    if (shape.banded && parts.first[source] < parts.last[source])
      simd::add_scaled(out.run(target) + (parts.first[source] - out.first[target]), weight,
                       parts.run(source), parts.last[source] - parts.first[source]);
  for (int j = shape.banded; j < shape.size; ++j) {
    double* to = out.column(j);
    const double* from = parts.column(j);
    for (const auto& [target, source, weight] : shares) to[target] += weight * from[source];
  }
}

std::shared_ptr<MeanModel> widened(const MeanModel& model, int at, int count) {
  return std::make_shared<Widened>(model, at, count);
}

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

std::shared_ptr<MeanModel> saturated(const MeanModel& model) {
  return std::make_shared<Saturated>(model);
}

std::vector<Share> accumulating_shares(const std::vector<char>& carried) {
  std::vector<Share> shares(carried.size());
  for (int i = static_cast<int>(carried.size()) - 1; i >= 0; --i)
    shares[i] = {carried[i] ? shares[i + 1].target : i, i, 1.0};
  return shares;
}

std::shared_ptr<MeanModel> accumulated(const MeanModel& model, const std::vector<char>& carried) {
  return std::make_shared<Combined>(model, model.shape.rows, accumulating_shares(carried));
}

}  // namespace pyepi
