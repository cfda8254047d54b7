#pragma once

#include "bindings/common.hpp"
#include "distributions/scaling.hpp"

namespace pyepi::bindings {
namespace {

// A known distribution whose tails a Python function gives, as (cdf, sf).
class PythonKernel final : public Kernel {
 public:
  explicit PythonKernel(py::object tails) : tails_(share(std::move(tails))) {}

  int size() const override { return 0; }
  Traits traits() const override { return {true, false, false, 2e-16}; }

  void tails(const double*, Lags lags, double* cdf, double* sf, Slopes) const override {
    spend(4 * python_call);
    const WithGil acquire;
    const auto [lower, upper] =
        (*tails_)(Array(lags.count, lags.t)).cast<std::pair<Array, Array>>();
    require(lower.size() == lags.count && upper.size() == lags.count,
            "a distribution must give one probability for each time");
    std::copy_n(lower.data(), lags.count, cdf);
    std::copy_n(upper.data(), lags.count, sf);
  }

 private:
  std::shared_ptr<py::object> tails_;
};

const double* checked(const Kernel& kernel, const std::vector<double>& params) {
  require(static_cast<int>(params.size()) == kernel.size(), "wrong number of parameters");
  return params.data();
}

Array evaluate(const Family& family, const std::vector<double>& params, Family::Function which,
               const Array& t) {
  const double* values = checked(family, params);
  Array out(std::vector<py::ssize_t>(t.shape(), t.shape() + t.ndim()));
  double* to = out.mutable_data();
  released([&] { family.evaluate(values, which, t.size(), t.data(), to); });
  return out;
}

// A table with a function of t in row 0 and its derivative by each parameter below.
template <class Fill>
Array with_slopes(const Family& family, const std::vector<double>& params, const Array& t,
                  Fill fill) {
  const double* values = checked(family, params);
  require(t.size() < (1 << 30), "too many times");
  Array out({py::ssize_t{family.size() + 1}, t.size()});
  double* to = out.mutable_data();
  const Slopes slopes{to + t.size(), static_cast<std::size_t>(t.size())};
  released([&] { fill(values, Lags{static_cast<int>(t.size()), t.data()}, to, slopes); });
  return out;
}

SharedKernel make_tabulated(double start, const Array& nodes, const Array& values,
                            const Array& slopes, const Array& kinks, const Array& centres,
                            const ArrayOf<int>& logged) {
  require(values.size() == nodes.size() * (1 + centres.size()) && slopes.size() == values.size() &&
              logged.size() == centres.size(),
          "a table needs a row of values and slopes, and another for each parameter");
  return tabulated_kernel({start, to_increasing(nodes, 2), to_vector(values), to_vector(slopes),
                           to_vector(kinks), to_vector(centres), to_vector(logged)});
}

void require_eras(const std::vector<SharedKernel>& eras, const Array& starts) {
  require(static_cast<py::ssize_t>(eras.size()) == starts.size() + 1,
          "each later era needs a start");
  for (const auto& era : eras)
    require(era && era->traits().stationary, "an era needs a distribution");
}

}  // namespace

void bind_distributions(py::module_ m) {
  py::class_<Kernel, SharedKernel>(m, "Kernel");
  py::class_<Family, Kernel, std::shared_ptr<Family>> family(m, "Family");
  family.def(py::init(&make_family));
  for (const auto& [name, which] :
       {std::pair{"cdf", Family::Function::cdf}, std::pair{"sf", Family::Function::sf},
        std::pair{"pdf", Family::Function::pdf}})
    family.def(name, [which = which](const Family& self, const std::vector<double>& params,
                                     const Array& t) { return evaluate(self, params, which, t); });
  family.def("ppf", [](const Family& self, const std::vector<double>& params, const Array& q) {
    const double *values = checked(self, params), *levels = q.data();
    Array out(std::vector<py::ssize_t>(q.shape(), q.shape() + q.ndim()));
    double* to = out.mutable_data();
    released([&, count = q.size()] {
      for (py::ssize_t i = 0; i < count; ++i) to[i] = self.quantile(values, levels[i]);
    });
    return out;
  });
  family.def("sloped_cdf",
             [](const Family& self, const std::vector<double>& params, const Array& t) {
               return with_slopes(self, params, t,
                                  [&](const double* values, Lags lags, double* out, Slopes by) {
                                    std::vector<double> sf(lags.count);
                                    self.tails(values, lags, out, sf.data(), by);
                                  });
             });
  family.def("sloped_logpdf", [](const Family& self, const std::vector<double>& params,
                                 const Array& t) {
    return with_slopes(self, params, t, [&](auto... arguments) { self.log_density(arguments...); });
  });

  py::class_<Scaling>(m, "Scaling")
      .def(py::init([](std::vector<double> powers, std::vector<double> shifts) {
        require(powers.size() == shifts.size() && powers.size() <= most_family_parameters,
                "wrong number of parameters");
        return Scaling{std::move(powers), std::move(shifts)};
      }));
  py::class_<Person>(m, "Person").def(py::init<Scaling, std::vector<double>>());
  m.def("person_kernel", [](SharedKernel family, const Person& person) {
    require(family && family->size() == person.scaling.size(), "wrong number of parameters");
    return person_kernel(std::move(family), person);
  });
  m.def("python_kernel",
        [](py::function tails) -> SharedKernel { return std::make_shared<PythonKernel>(tails); });
  for (const auto& [name, make] :
       {std::pair{"table_kernel", &table_kernel}, std::pair{"atoms_kernel", &atoms_kernel}})
    m.def(name, [make = make](const Array& mass, double step) {
      require(mass.size() > 0 && step > 0, "a table needs a mass and a positive step");
      return make(to_vector(mass), step);
    });
  m.def("tabulated_kernel", &make_tabulated);
  m.def("chebyshev_kernel", [](const Array& breaks, const Array& coefficients, int first_upper) {
    require(coefficients.ndim() == 2 && coefficients.shape(0) + 1 == breaks.size() &&
                coefficients.size() > 0,
            "each piece needs its coefficients");
    const int terms = static_cast<int>(coefficients.shape(1));
    return chebyshev_kernel(
        {to_increasing(breaks, 2), to_vector(coefficients), terms, first_upper});
  });
  m.def("counted_kernel", &counted_kernel, "family"_a.none(false), "step"_a);
  m.def("calendar_kernel", [](std::vector<SharedKernel> eras, const Array& starts) {
    require_eras(eras, starts);
    return calendar_kernel(std::move(eras), to_vector(starts));
  });
  m.def("rollout_kernel",
        [](std::vector<SharedKernel> eras, const Array& starts, double over, bool by_calendar) {
          require_eras(eras, starts);
          require(over > 0 && std::isfinite(over), "a roll-out needs a finite length");
          return rollout_kernel(std::move(eras), to_increasing(starts, 1), over, by_calendar);
        });
  m.def("ageing_kernels",
        [](SharedKernel incubation, const std::vector<std::array<double, 4>>& given) {
          std::vector<AgeSpan> spans;
          for (const auto& [width, from, to, slope] : given) {
            require(width > 0 && to > from && std::abs(slope) <= 1, "ageing needs ordered ages");
            spans.push_back({width, from, to, slope});
          }
          require(incubation != nullptr, "ageing needs a distribution");
          return ageing_kernels(std::move(incubation), spans);
        });
}

}  // namespace pyepi::bindings
