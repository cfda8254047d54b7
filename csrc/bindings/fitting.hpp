#pragma once

#include "bindings/likelihoods.hpp"
#include "convolution/pieces.hpp"
#include "fitting/batch.hpp"
#include "fitting/covariance.hpp"
#include "fitting/spline_prior.hpp"
#include "sampling/nearby.hpp"
#include "sampling/sampler.hpp"

namespace pyepi::bindings {
namespace {

SplinePrior make_spline_prior(int first, const Array& knots, const BreakTuples& breaks,
                              double persistence, double smoothing, double window, double log_width,
                              double delay, const Array& restraints) {
  require(first >= 0 && persistence >= 0 && persistence < 1 && smoothing >= 0 && delay > 0 &&
              (!restraints.size() || restraints.size() == knots.size() + 1),
          "impossible prior of a spline");
  return {
      first, to_increasing(knots, 2), to_breaks(breaks), persistence, smoothing, window, log_width,
      delay, to_vector(restraints)};
}

// `box` has the rows lower, upper and unit; each row of `penalty` is four indices, their taps and
// a centre. The rows of the `splines` follow those.
Settings make_settings(const Array& box, const Array& penalty,
                       const std::vector<SplinePrior>& splines, bool choose_weights, int dispersion,
                       bool test_dispersion, int tries, double tolerance) {
  require(box.ndim() == 2 && box.shape(0) == 3 && box.shape(1) > 0, "the box needs three rows");
  const py::ssize_t size = box.shape(1);
  const auto row = [&](int i) { return std::vector<double>(box.data(i), box.data(i) + size); };
  Settings settings{row(0),     row(1),          row(2), {},       choose_weights,
                    dispersion, test_dispersion, tries,  tolerance};
  for (py::ssize_t j = 0; j < size; ++j)
    require(settings.lower[j] <= settings.upper[j] && settings.unit[j] > 0,
            "the bounds must be ordered");
  require(dispersion < size && tries > 0 && penalty.size() % 9 == 0, "impossible settings");
  for (const double* p = penalty.data(); p < penalty.data() + penalty.size(); p += 9) {
    require(p[0] >= 0 && p[0] <= p[1] && p[1] <= p[2] && p[2] <= p[3] && p[3] < size,
            "a penalty lies outside the unknowns");
    const auto at = [p](int k) { return static_cast<int>(p[k]); };
    settings.penalty.rows.push_back(
        {{at(0), at(1), at(2), at(3), at(3)}, {p[4], p[5], p[6], p[7]}, -1, p[8]});
  }
  settings.penalty.find_reach();
  for (const SplinePrior& spline : splines) {
    bool is_inside =
        spline.first + coefficient_count(spline_pieces(spline.knots, spline.breaks)) <= size;
    for (const Break& at : spline.breaks) is_inside &= at.time.index < size;
    require(is_inside, "a spline lies outside the unknowns");
    add_spline(spline, settings.penalty);
  }
  return settings;
}

// The penalty's value, its gradient and its Hessian.
py::tuple penalty_at(const Settings& settings, const Array& given, const Array& weights) {
  const int size = static_cast<int>(settings.lower.size());
  const auto theta = to_theta(given, size), scales = to_theta(weights, settings.penalty.groups);
  std::vector<double> gradient(size);
  Banded hessian;
  hessian.reset(size);
  settings.penalty.add(theta.data(), scales.data(), gradient.data(), hessian);
  return py::make_tuple(settings.penalty.value(theta.data(), scales.data()), to_array(gradient),
                        to_dense(hessian));
}

Starts to_starts(int size, const Settings& settings, const Array& points, const Array& weights,
                 bool rough) {
  require(static_cast<int>(settings.lower.size()) == size && points.size() > 0 &&
              points.size() % size == 0 && weights.size() == settings.penalty.groups,
          "the starts do not match the unknowns");
  return {to_vector(points), to_vector(weights), rough};
}

py::tuple fit(const Objective& objective, const Settings& settings, const Array& points,
              const Array& weights, bool rough) {
  const Starts starts = to_starts(objective.size, settings, points, weights, rough);
  const Solution s =
      released([&] { return Solution(Fitter(objective, settings).fit(starts, nullptr)); });
  return py::make_tuple(to_array(s.theta), to_array(s.weights), s.value, s.parameters, s.iterations,
                        s.converged, s.accurate);
}

// Allocates the results in the order that `fit` returns them, and has `run` fill them.
template <class Run>
py::tuple run_batch(const Settings& settings, py::ssize_t count, int workers, py::handle progress,
                    Run run) {
  require(count >= 0, "the number of fits must not be negative");
  Array theta({count, static_cast<py::ssize_t>(settings.lower.size())});
  Array weights({count, py::ssize_t{settings.penalty.groups}}), value(count), parameters(count);
  ArrayOf<int> iterations(count);
  ArrayOf<bool> converged(count), accurate(count);
  const Batch batch{static_cast<std::size_t>(count),
                    workers,
                    make_poll(progress),
                    {theta.mutable_data(), weights.mutable_data(), value.mutable_data(),
                     parameters.mutable_data(), iterations.mutable_data(), converged.mutable_data(),
                     accurate.mutable_data()}};
  released([&] { run(batch); });
  return py::make_tuple(theta, weights, value, parameters, iterations, converged, accurate);
}

py::tuple refit(const Objective& objective, const Settings& settings, const Array& theta,
                const Array& weights, std::uint64_t seed, const Array& varied, int workers,
                py::object progress) {
  const Starts start = to_starts(objective.size, settings, theta, weights, false);
  require(varied.ndim() == 2 && varied.shape(1) <= objective.size,
          "the held values have the wrong shape");
  return run_batch(settings, varied.shape(0), workers, progress, [&](const Batch& batch) {
    bootstrap(objective, settings, start, seed, static_cast<int>(varied.shape(1)), varied.data(),
              batch);
  });
}

Covariance make_covariance(const Objective& objective, const Settings& settings, const Array& theta,
                           const Array& weights, const Array& external) {
  const Starts at = to_starts(objective.size, settings, theta, weights, false);
  require(theta.size() == objective.size && external.ndim() == 2 &&
              external.shape(0) == external.shape(1) && external.shape(0) <= objective.size,
          "the external precision has the wrong shape");
  return released([&] {
    return Covariance(objective, settings, at.points, at.weights,
                      static_cast<int>(external.shape(0)), external.data());
  });
}

py::tuple draw(const Objective& objective, const Settings& settings, const Covariance& covariance,
               const Array& weights, std::uint64_t seed, py::ssize_t count, int workers) {
  require(covariance.size() == objective.size && count >= 0, "the draws do not match the unknowns");
  const Starts at =
      to_starts(objective.size, settings, to_array(covariance.theta()), weights, false);
  Array optimised({count, py::ssize_t{objective.size}}),
      linear({count, py::ssize_t{objective.size}});
  const Sample out{static_cast<std::size_t>(count), optimised.mutable_data(),
                   linear.mutable_data()};
  const Poll poll = make_poll(Py_None);
  released([&] { sample(objective, settings, covariance, at.weights, seed, out, workers, poll); });
  return py::make_tuple(optimised, linear);
}

void require_ranks(const std::vector<int>& ranks) {
  require(!ranks.empty() && ranks[0] == 0 && std::is_sorted(ranks.begin(), ranks.end()),
          "ranks must rise from zero");
}

Array means_by_rank(const Array& values, const std::vector<int>& ranks) {
  require_ranks(ranks);
  require(values.ndim() == 2 && values.shape(0) == ranks.back(), "each rank needs a row");
  Array out({static_cast<py::ssize_t>(ranks.size() - 1), values.shape(1)});
  rank_means(values.data(), values.shape(1), ranks, out.mutable_data());
  return out;
}

void bind_covariance(py::module_ m) {
  py::class_<Covariance>(m, "Covariance")
      .def(py::init(&make_covariance))
      .def_property_readonly("singular", &Covariance::singular)
      .def_property_readonly("wander", &Covariance::wander)
      .def("diagonal",
           [](const Covariance& self) {
             Array out(self.size());
             for (int j = 0; j < self.size(); ++j) out.mutable_at(j) = self.variance(j);
             return out;
           })
      .def("multiply",
           [](const Covariance& self, const Array& rows) {
             require(rows.ndim() == 2 && rows.shape(1) == self.size(), "wrong number of unknowns");
             Array out({rows.shape(0), rows.shape(1)}, rows.data());
             for (py::ssize_t i = 0; i < rows.shape(0); ++i) self.multiply(out.mutable_data(i));
             return out;
           })
      .def("errors",
           [](const Covariance& self, std::uint64_t seed, py::ssize_t count) {
             Array out({count, py::ssize_t{self.size()}});
             Random random(seed, 0);
             for (py::ssize_t i = 0; i < count; ++i) self.draw(random, out.mutable_data(i));
             return out;
           })
      .def("propagate", [](const Covariance& self, const MeanModel& model) {
        require(model.shape.size == self.size(), "wrong number of unknowns");
        Array value(model.shape.rows), variance(model.shape.rows);
        double *first = value.mutable_data(), *second = variance.mutable_data();
        released([&] { self.propagate(model, first, second); });
        return py::make_tuple(value, variance);
      });
}

}  // namespace

void bind_fitting(py::module_ m) {
  py::class_<SplinePrior>(m, "SplinePrior").def(py::init(&make_spline_prior));
  py::class_<Settings>(m, "Settings").def(py::init(&make_settings)).def("penalty", &penalty_at);
  m.def("fit", &fit);
  m.def("best_starts", [](const Objective& objective, const Settings& settings, const Array& points,
                          const Array& weights) {
    const Starts starts = to_starts(objective.size, settings, points, weights, true);
    return to_array(
        released([&] { return Fitter(objective, settings).best_scouted(starts).points; }));
  });
  m.def("bootstrap", &refit);
  m.def("draw", &draw);
  m.def("rank_means", &means_by_rank);
  m.def("replicate", [](const Objective& objective, const Array& given, std::uint64_t seed,
                        std::size_t index) {
    const auto theta = to_theta(given, objective.size);
    return to_array(released([&] { return replicate(objective, theta.data(), seed, index); }));
  });
  bind_covariance(m);
}

}  // namespace pyepi::bindings
