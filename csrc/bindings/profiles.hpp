#pragma once

#include <numeric>

#include "bindings/slots.hpp"
#include "fitting/covariance.hpp"
#include "profiles/interval.hpp"

namespace pyepi::bindings {
namespace {

class PythonQuantity final : public Quantity {
 public:
  PythonQuantity(int size, py::object function)
      : Quantity(size), function_(share(std::move(function))) {}

  std::unique_ptr<Quantity> clone() const override {
    return std::make_unique<PythonQuantity>(*this);
  }

  double operator()(const double* theta) override {
    spend(python_call);
    const WithGil acquire;
    return (*function_)(Array(size, theta)).cast<double>();
  }

 private:
  std::shared_ptr<py::object> function_;
};

std::shared_ptr<Quantity> make_family_summary(int size, std::shared_ptr<Family> family,
                                              const SlotTuples& given, double level,
                                              const std::optional<Person>& person) {
  const auto slots = to_slots(given);
  require(family && (!person || person->scaling.size() == family->size()) &&
              (person ? person->size() : family->size()) == static_cast<int>(slots.size()),
          "wrong number of parameters");
  require_dense(slots, {1, size, 0});
  return family_summary(size, std::move(family), slots, level, person);
}

// A target, and the number of unknowns that it was checked against.
struct SizedTarget {
  Target target;
  int size;

  const Target& of(const Peak& peak) const {
    require(peak.theta.size() == std::size_t(size), "wrong number of unknowns");
    return target;
  }
};

SizedTarget make_target(int size, const Quantity* quantity, std::vector<int> indices, bool logged,
                        double lower, double upper, double unit) {
  require(quantity ? quantity->size == size : indices.size() == 1, "wrong number of unknowns");
  for (const int j : indices) require(j >= 0 && j < size, "a parameter lies outside the unknowns");
  return {{quantity, std::move(indices), {logged, lower, upper, unit}}, size};
}

// The standard error, by the delta method.
double target_spread(const SizedTarget& self, const Covariance& covariance, const Array& units) {
  require(covariance.size() == self.size, "wrong number of unknowns");
  std::vector<double> slope;
  Target(self.target).slope(covariance.theta(), to_theta(units, self.size), slope);
  std::vector<double> product = slope;
  covariance.multiply(product.data());
  const double variance = std::inner_product(slope.begin(), slope.end(), product.begin(), 0.0);
  return std::isfinite(variance) ? std::sqrt(std::max(variance, 0.0)) : HUGE_VAL;
}

struct Profiler {
  Peak peak;
  std::vector<Point> rivals;
  std::shared_ptr<Known> known = std::make_shared<Known>();
};

Profiler make_profiler(const Objective& objective, const Settings& settings, const Array& theta,
                       const Array& weights, std::vector<double> spreads,
                       std::vector<std::array<bool, 2>> is_limit, const Array& starts,
                       bool is_movable, double work_for_rivals) {
  const std::size_t size = objective.size;
  require(settings.lower.size() == size && spreads.size() == size && is_limit.size() == size &&
              starts.size() % size == 0 && weights.size() == settings.penalty.groups,
          "the fit does not match the unknowns");
  auto at = to_theta(theta, objective.size), chosen = to_vector(weights),
       points = to_vector(starts);
  return released([&] {
    Profiler made{{objective, settings, std::move(at), std::move(chosen)}, {}};
    Peak& peak = made.peak;
    peak.spreads = std::move(spreads), peak.is_limit = std::move(is_limit);
    peak.starts = std::move(points), peak.is_movable = is_movable;
    peak.settings.most_iterations = 60;
    if (work_for_rivals > 0 && !peak.starts.empty())
      made.rivals = rival_peaks(peak, work_for_rivals);
    return made;
  });
}

py::tuple find_interval(const Profiler& self, const SizedTarget& given, double spread, double z,
                        double work) {
  const Target& target = given.of(self.peak);
  require(z >= 0 && work >= 0, "a profile needs a level and some work");
  const auto [lower, upper] = released(
      [&] { return interval(self.peak, self.rivals, target, spread, z, work, *self.known); });
  return py::make_tuple(lower.at, upper.at, static_cast<int>(lower.search),
                        static_cast<int>(upper.search));
}

py::tuple visit_profile(const Profiler& self, const SizedTarget& given, double spread, double aim,
                        const Array& from, bool thorough, double work) {
  const Target& target = given.of(self.peak);
  const auto start = to_theta(from, given.size);
  require(!std::isnan(aim), "a profile needs a value to hold");
  const Point point =
      released([&] { return visit(self.peak, target, spread, aim, start, thorough, work); });
  return py::make_tuple(point.at, point.value - self.peak.value, to_array(point.theta));
}

}  // namespace

void bind_profiles(py::module_ m) {
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const Higher& higher) {
      py::set_error(py::module_::import("pyepi._errors").attr("HigherPoint"),
                    to_array(higher.theta));
    }
  });
  py::class_<Quantity, std::shared_ptr<Quantity>>(m, "Quantity")
      .def("__call__", [](const Quantity& self, const Array& theta) {
        return (*self.clone())(to_theta(theta, self.size).data());
      });
  m.def("python_quantity", [](int size, py::function function) -> std::shared_ptr<Quantity> {
    return std::make_shared<PythonQuantity>(size, function);
  });
  m.def("family_summary", &make_family_summary, "size"_a, "family"_a, "slots"_a, "level"_a,
        "person"_a = py::none());
  m.def("sum_of", &sum_of);
  py::class_<SizedTarget>(m, "Target")
      .def(py::init(&make_target))
      .def("spread", &target_spread)
      .def("stride",
           [](const SizedTarget& self, double spread) { return stride(self.target, spread); });
  py::class_<Profiler>(m, "Profiler")
      .def(py::init(&make_profiler))
      .def("interval", &find_interval)
      .def("visit", &visit_profile);
}

}  // namespace pyepi::bindings
