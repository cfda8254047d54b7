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
    const py::gil_scoped_acquire acquire;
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

std::shared_ptr<Objective> make_counts(
    const MeanModel& model, const Array& counts, bool multinomial, int dispersion, int level,
    bool linear, int amplitudes, double constant,
    const std::tuple<int, double, std::vector<double>>& scouting) {
  const auto& [scouted, pace, powers] = scouting;
  const Shape shape = model.shape;
  require(counts.size() == shape.rows, "each row needs a count");
  require_dense({{dispersion, 0, false}, {level, 0, false}}, shape);
  require(amplitudes >= shape.banded && amplitudes <= shape.size, "wrong number of amplitudes");
  require(!scouted || (scouted > 0 && pace > 0 && shape.rows % scouted == 0 && !shape.banded),
          "a scout needs series of one length");
  return count_likelihood(
      model, counts.data(),
      {multinomial, dispersion, level, linear, amplitudes, constant, {scouted, pace, powers}});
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
        Array out({self.size, self.size});
        for (int i = 0; i < self.size; ++i)
          for (int j = 0; j <= i; ++j)
            out.mutable_at(i, j) = out.mutable_at(j, i) =
                j < local.information.first(i) ? 0 : local.information.at(i, j);
        return out;
      });
  m.def("counts", &make_counts, "model"_a, "counts"_a, "multinomial"_a, "dispersion"_a, "level"_a,
        "linear"_a, "amplitudes"_a, "constant"_a = 0.0,
        "scouting"_a = py::make_tuple(0, 1.0, py::tuple()));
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
