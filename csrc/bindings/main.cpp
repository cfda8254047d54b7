// The bindings are one translation unit, because most of the time to compile each goes on pybind11.
#include "bindings/ageing.hpp"
#include "bindings/calibration.hpp"
#include "bindings/convolution.hpp"
#include "bindings/distributions.hpp"
#include "bindings/fitting.hpp"
#include "bindings/forecasting.hpp"
#include "bindings/likelihoods.hpp"
#include "bindings/nowcast.hpp"
#include "bindings/ode.hpp"
#include "bindings/pooling.hpp"
#include "bindings/profiles.hpp"
#include "bindings/records.hpp"
#include "bindings/series.hpp"
#include "bindings/staged.hpp"
#include "math/build.hpp"
#include "math/correlate.hpp"

namespace pyepi::bindings {

void bind_core(py::module_ m) {
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const std::invalid_argument& error) {
      py::set_error(py::module_::import("pyepi._errors").attr("InputError"), error.what());
    }
  });
  m.attr("vector_width") = vector_width();
  m.attr("correlate") = py::capsule(reinterpret_cast<void*>(&correlate), "correlate");
  bind_distributions(m);
  bind_convolution(m);
  bind_likelihoods(m);
  bind_records(m);
  bind_fitting(m);
  bind_profiles(m);
  bind_forecasting(m);
  bind_nowcast(m);
  bind_series(m);
  bind_pooling(m);
  bind_ageing(m);
  bind_staged(m);
  bind_ode(m);
  bind_calibration(m);
}

}  // namespace pyepi::bindings

// Every build links this object, and Python calls the entry that matches the file's name.
PYBIND11_MODULE(_baseline, m) { pyepi::bindings::bind_core(m); }
PYBIND11_MODULE(_avx2, m) { pyepi::bindings::bind_core(m); }
