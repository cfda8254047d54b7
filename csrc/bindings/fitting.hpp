#pragma once

#include "bindings/slots.hpp"
#include "fitting/batch.hpp"
#include "fitting/covariance.hpp"
#include "fitting/sharpness.hpp"
#include "sampling/bands.hpp"
#include "sampling/sampler.hpp"

namespace pyepi::bindings {
namespace {

// `box` has the rows lower, upper and unit; each row of `penalty` is four indices, their taps,
// group and centre. `splines` hold the fields of Penalty::Spline.
Settings make_settings(const Array& box, const Array& penalty,
                       const std::vector<std::tuple<int, int, double, double>>& splines,
                       bool choose_weights, int dispersion, bool test_dispersion, int tries,
                       double tolerance) {
  require(box.ndim() == 2 && box.shape(0) == 3 && box.shape(1) > 0, "the box needs three rows");
  const py::ssize_t size = box.shape(1);
  const auto row = [&](int i) { return std::vector<double>(box.data(i), box.data(i) + size); };
  Settings settings{row(0),     row(1),          row(2), {},       choose_weights,
                    dispersion, test_dispersion, tries,  tolerance};
  for (py::ssize_t j = 0; j < size; ++j)
    require(settings.lower[j] <= settings.upper[j] && settings.unit[j] > 0,
            "the bounds must be ordered");
  require(dispersion < size && tries > 0 && penalty.size() % 10 == 0, "impossible settings");
  for (const double* p = penalty.data(); p < penalty.data() + penalty.size(); p += 10) {
    require(p[0] >= 0 && p[0] <= p[1] && p[1] <= p[2] && p[2] <= p[3] && p[3] < size &&
                p[8] >= -1 && p[8] < 2 * size,
            "a penalty lies outside the unknowns");
    const auto at = [p](int k) { return static_cast<int>(p[k]); };
    settings.penalty.rows.push_back(
        {{at(0), at(1), at(2), at(3)}, {p[4], p[5], p[6], p[7]}, at(8), p[9]});
    settings.penalty.groups = std::max(settings.penalty.groups, at(8) + 1);
    settings.penalty.reach = std::max(settings.penalty.reach, at(3) - at(0));
  }
  Penalty& made = settings.penalty;
  for (const auto& [first, count, window, log_width] : splines) {
    require(first >= 0 && count > 0 && std::size_t(first) + count <= made.rows.size() &&
                made.rows[first].group >= 0,
            "a spline lies outside the penalty");
    made.splines.push_back({first, count, window, log_width});
    made.groups = std::max(made.groups, made.rows[first].group + count + 1);
  }
  return settings;
}

Starts to_starts(const Objective& objective, const Settings& settings, const Array& points,
                 const Array& weights, bool rough) {
  require(static_cast<int>(settings.lower.size()) == objective.size && points.size() > 0 &&
              points.size() % objective.size == 0 && weights.size() == settings.penalty.groups,
          "the starts do not match the unknowns");
  return {to_vector(points), to_vector(weights), rough};
}

py::tuple fit(const Objective& objective, const Settings& settings, const Array& points,
              const Array& weights, bool rough) {
  const Starts starts = to_starts(objective, settings, points, weights, rough);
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

py::tuple fit_each(const Objective& objective, const Settings& settings, const Array& points,
                   const Array& weights, const Array& data, int workers, py::object progress) {
  const Starts starts = to_starts(objective, settings, points, weights, true);
  require(data.ndim() == 2 && data.shape(1) == objective.data_size(),
          "the data have the wrong shape");
  return run_batch(settings, data.shape(0), workers, progress, [&](const Batch& batch) {
    fit_rows(objective, settings, starts, data.data(), batch);
  });
}

py::tuple refit(const Objective& objective, const Settings& settings, const Array& theta,
                const Array& weights, std::uint64_t seed, const Array& varied, int workers,
                py::object progress) {
  const Starts start = to_starts(objective, settings, theta, weights, false);
  require(varied.ndim() == 2 && varied.shape(1) <= objective.size,
          "the held values have the wrong shape");
  return run_batch(settings, varied.shape(0), workers, progress, [&](const Batch& batch) {
    bootstrap(objective, settings, start, seed, static_cast<int>(varied.shape(1)), varied.data(),
              batch);
  });
}

Covariance make_covariance(const Objective& objective, const Settings& settings, const Array& theta,
                           const Array& weights, const Array& external) {
  const Starts at = to_starts(objective, settings, theta, weights, false);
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
  const Starts at = to_starts(objective, settings, to_array(covariance.theta()), weights, false);
  Array optimised({count, py::ssize_t{objective.size}}),
      linear({count, py::ssize_t{objective.size}});
  const Sample out{static_cast<std::size_t>(count), optimised.mutable_data(),
                   linear.mutable_data()};
  const Poll poll = make_poll(Py_None);
  released([&] { sample(objective, settings, covariance, at.weights, seed, out, workers, poll); });
  return py::make_tuple(optimised, linear);
}

void require_fits(const Objective& objective, const Settings& settings, const Array& thetas,
                  const Array& weights, const Array& data) {
  require(thetas.ndim() == 2 && thetas.shape(1) == objective.size &&
              static_cast<int>(settings.lower.size()) == objective.size &&
              weights.size() == thetas.shape(0) * settings.penalty.groups &&
              data.size() == thetas.shape(0) * objective.data_size(),
          "the fits do not match the unknowns");
}

py::tuple bands_of(const Objective& objective, const Settings& settings, const MeanModel& series,
                   const Array& thetas, const Array& weights, const Array& data, int dispersion,
                   bool chooses_poisson, py::ssize_t draws, int workers) {
  require_fits(objective, settings, thetas, weights, data);
  require(series.shape.size == objective.size && dispersion < objective.size && draws >= 0,
          "the series does not match the unknowns");
  const py::ssize_t count = thetas.shape(0), rows = series.shape.rows;
  Array value({count, rows}), variance({count, rows});
  Array drawn({count, draws, rows}), linear({count, draws, rows});
  const Fitted fits{static_cast<std::size_t>(count),
                    thetas.data(),
                    weights.data(),
                    data.data(),
                    dispersion,
                    chooses_poisson};
  const Bands out{static_cast<std::size_t>(draws), value.mutable_data(), variance.mutable_data(),
                  drawn.mutable_data(), linear.mutable_data()};
  released(
      [&] { find_bands(objective, settings, series, fits, out, workers, make_poll(Py_None)); });
  return py::make_tuple(value, variance, drawn, linear);
}

// A row of statistics for each fit, given its theta, weights and data.
Array sharpness_of(const Objective& objective, const Settings& settings, const Array& thetas,
                   const Array& weights, const Array& data, int workers) {
  require_fits(objective, settings, thetas, weights, data);
  require(settings.penalty.splines.size() == 1, "sharpness is that of one spline");
  const int size = objective.size, groups = settings.penalty.groups;
  const py::ssize_t bends = settings.penalty.splines[0].count;
  Array out({thetas.shape(0), bends});
  double* to = out.mutable_data();
  const auto make_task = [&]() -> Task {
    return [&, own = std::shared_ptr<Objective>(objective.clone())](std::size_t i) {
      own->load(data.data() + i * objective.data_size());
      const double *theta = thetas.data() + i * size, *weight = weights.data() + i * groups;
      sharpness(*own, settings, {theta, theta + size}, {weight, weight + groups}, to + i * bends);
    };
  };
  released([&] { parallel_for(thetas.shape(0), workers, make_task, make_poll(Py_None)); });
  return out;
}

void bind_covariance(py::module_ m) {
  py::class_<Covariance>(m, "Covariance")
      .def(py::init(&make_covariance))
      .def_property_readonly("singular", &Covariance::singular)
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
  py::class_<Settings>(m, "Settings").def(py::init(&make_settings));
  m.def("fit", &fit);
  m.def("best_starts", [](const Objective& objective, const Settings& settings, const Array& points,
                          const Array& weights) {
    const Starts starts = to_starts(objective, settings, points, weights, true);
    return to_array(
        released([&] { return Fitter(objective, settings).best_scouted(starts).points; }));
  });
  m.def("fit_rows", &fit_each);
  m.def("bootstrap", &refit);
  m.def("draw", &draw);
  m.def("bands", &bands_of);
  m.def("sharpness", &sharpness_of);
  m.def("replicate", [](const Objective& objective, const Array& given, std::uint64_t seed,
                        std::size_t index) {
    const auto theta = to_theta(given, objective.size);
    return to_array(released([&] { return replicate(objective, theta.data(), seed, index); }));
  });
  bind_covariance(m);
}

}  // namespace pyepi::bindings
