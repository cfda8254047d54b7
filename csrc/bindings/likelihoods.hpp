#pragma once

#include "bindings/slots.hpp"
#include "fitting/counts.hpp"

namespace pyepi::bindings {
namespace {

// An objective that a Python function gives, as (value, gradient, information).
class PythonObjective final : public Objective {
 public:
  PythonObjective(int size, py::object function)
      : Objective(size), function_(share(std::move(function))) {}

  std::unique_ptr<Objective> clone() const override {
    return std::make_unique<PythonObjective>(*this);
  }

  void evaluate(double* theta, Local& out, bool, Settle) override {
    spend(python_call);
    const WithGil acquire;
    const auto [value, gradient, information] =
        (*function_)(Array(size, theta)).cast<std::tuple<double, Array, Array>>();
    require(information.size() == py::ssize_t{size} * size, "the information has the wrong shape");
    out.value = std::isfinite(value) ? value : HUGE_VAL;
    out.gradient = to_theta(gradient, size);
    out.information.reset(size);
    for (int i = 0; i < size; ++i)
      std::copy_n(information.data() + i * size, i + 1, out.information.row(i));
  }

 private:
  std::shared_ptr<py::object> function_;
};

// The fields of CountOptions, but for its constant and its bounds.
using OptionsTuple =
    std::tuple<int, int, int, bool, int, std::tuple<int, double, std::vector<double>>>;

CountOptions to_options(Shape shape, const OptionsTuple& given) {
  const auto& [family, dispersion, level, linear, amplitudes, scouting] = given;
  const auto& [scouted, pace, powers] = scouting;
  require_dense({{dispersion, 0, false}, {level, 0, false}}, shape);
  require(amplitudes >= shape.banded && amplitudes <= shape.size, "wrong number of amplitudes");
  require(!scouted || (scouted > 0 && pace > 0 && shape.rows % scouted == 0 && !shape.banded),
          "a scout needs series of one length");
  require(family >= 0 && family <= 2 && (Scatter{family} != Scatter::lognormal || dispersion >= 0),
          "impossible family");
  return {Scatter{family}, dispersion, level, linear, amplitudes, 0, {scouted, pace, powers}};
}

std::shared_ptr<Objective> make_counts(const MeanModel& model, const Array& counts,
                                       const OptionsTuple& given, double constant,
                                       const Array& at_most) {
  require(counts.size() == model.shape.rows && (!at_most.size() || at_most.size() == counts.size()),
          "each row needs a count");
  CountOptions options = to_options(model.shape, given);
  options.constant = constant, options.at_most = to_vector(at_most);
  return count_likelihood(model, counts.data(), std::move(options));
}

Array to_dense(Banded& matrix) {
  Array out({matrix.size(), matrix.size()});
  for (int i = 0; i < matrix.size(); ++i)
    for (int j = 0; j <= i; ++j)
      out.mutable_at(i, j) = out.mutable_at(j, i) = j < matrix.first(i) ? 0 : matrix.at(i, j);
  return out;
}

Local local_at(const Objective& prototype, const Array& given) {
  auto theta = to_theta(given, prototype.size);
  return released([&] {
    const auto objective = prototype.clone();
    Local local;
    objective->refine(theta.data());
    objective->evaluate(theta.data(), local, true, Settle::nothing);
    local.value += objective->constant();
    if (!std::isfinite(local.value)) {
      local.gradient.assign(theta.size(), 0.0);
      local.information.reset(prototype.size, prototype.size);
    }
    return local;
  });
}

}  // namespace

void bind_likelihoods(py::module_ m) {
  py::class_<Objective, std::shared_ptr<Objective>>(m, "Objective")
      .def("evaluate",
           [](const Objective& self, const Array& theta) {
             const Local local = local_at(self, theta);
             return py::make_tuple(local.value, to_array(local.gradient));
           })
      .def("information", [](const Objective& self, const Array& theta) {
        Local local = local_at(self, theta);
        return to_dense(local.information);
      });
  m.def("counts", &make_counts, "model"_a, "counts"_a, "options"_a, "constant"_a = 0.0,
        "at_most"_a = py::tuple());
  m.def("python_objective", [](int size, py::function function) -> std::shared_ptr<Objective> {
    require(size >= 0 && size < 10000, "impossible number of unknowns");
    return std::make_shared<PythonObjective>(size, function);
  });
  m.def("joint",
        [](const Objective& main, const Objective& extra, const std::vector<int>& indices) {
          require(static_cast<int>(indices.size()) == extra.size, "each unknown needs its place");
          for (const int index : indices)
            require(index >= 0 && index < main.size, "a parameter lies outside the unknowns");
          return joint(main, extra, indices);
        });
}

}  // namespace pyepi::bindings
