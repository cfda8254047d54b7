#include "fitting/objective.hpp"

namespace pyepi {
namespace {

class Joint final : public Objective {
 public:
  Joint(const Objective& main, const Objective& extra, std::vector<int> indices)
      : Objective(main.size),
        main_(main.clone()),
        extra_(extra.clone()),
        indices_(std::move(indices)) {}

  std::unique_ptr<Objective> clone() const override {
    auto copy = std::make_unique<Joint>(*main_, *extra_, indices_);
    copy->anchor_ = anchor_;
    copy->anchored_gradient_ = anchored_gradient_;
    return copy;
  }

  void evaluate(double* theta, Local& out, bool slopes, Settle settle) override {
    extra_->evaluate(gather(theta), local_, slopes, std::min(settle, Settle::constraints));
    for (int a = 0; a < extra_->size; ++a) theta[indices_[a]] = part_[a];
    main_->evaluate(theta, out, slopes, settle);
    out.value += local_.value;
    if (!slopes || !std::isfinite(out.value)) return;
    for (int a = 0; a < extra_->size; ++a) {
      out.gradient[indices_[a]] += local_.gradient[a];
      for (int b = 0; b <= a; ++b) {
        const int i = std::max(indices_[a], indices_[b]), j = std::min(indices_[a], indices_[b]);
        if (j >= out.information.first(i))
          out.information.row(i)[j] += local_.information.row(a)[b];
      }
    }
  }

  double constant() const override { return main_->constant() + extra_->constant(); }
  double noise() const override { return main_->noise() + extra_->noise(); }
  Accuracy refine(const double* theta) override {
    return std::max(main_->refine(theta), extra_->refine(gather(theta)));
  }

  Objective& of_counts() override { return *main_; }
  int level() const override {
    return std::count(indices_.begin(), indices_.end(), main_->level()) ? -1 : main_->level();
  }
  void balance(double* theta) override { main_->balance(theta); }
  Overdispersion overdispersion(const double* theta, double parameters) override {
    return main_->overdispersion(theta, parameters);
  }

  int data_size() const override { return main_->data_size() + extra_->data_size(); }
  void load(const double* data) override {
    main_->load(data);
    extra_->load(data + main_->data_size());
  }
  void anchor(const double* theta) override {
    main_->anchor(theta);
    extra_->anchor(gather(theta));
    anchor_ = part_;
    extra_->evaluate(part_.data(), local_, true, Settle::nothing);
    anchored_gradient_ = local_.gradient;
  }
  void draw(Random& random, double* data) const override {
    main_->draw(random, data);
    extra_->draw(random, data + main_->data_size());
  }
  // The extra data are resampled.
  bool perturb(Random& random, double* data, double* force) override {
    double* own = data + main_->data_size();
    extra_->draw(random, own);
    extra_->load(own);
    extra_->evaluate(anchor_.data(), local_, true, Settle::nothing);
    for (int a = 0; a < extra_->size && std::isfinite(local_.value); ++a)
      force[indices_[a]] -= local_.gradient[a] - anchored_gradient_[a];
    return main_->perturb(random, data, force);
  }

 private:
  double* gather(const double* theta) {
    part_.clear();
    for (const int index : indices_) part_.push_back(theta[index]);
    return part_.data();
  }

  std::unique_ptr<Objective> main_, extra_;
  std::vector<int> indices_;
  std::vector<double> part_, anchor_, anchored_gradient_;
  Local local_;
};

}  // namespace

std::shared_ptr<Objective> joint(const Objective& main, const Objective& extra,
                                 std::vector<int> indices) {
  return std::make_shared<Joint>(main, extra, std::move(indices));
}

}  // namespace pyepi
