#include "bindings/common.hpp"
#include "math/build.hpp"
#include "math/correlate.hpp"

namespace pyepi::bindings {

void bind_distributions(py::module_ m);
void bind_convolution(py::module_ m);
void bind_likelihoods(py::module_ m);
void bind_fitting(py::module_ m);
void bind_staged(py::module_ m);
void bind_ode(py::module_ m);

}  // namespace pyepi::bindings

PYBIND11_MODULE(PYEPI_MODULE, m) {
  using namespace pyepi::bindings;
  py::register_local_exception_translator([](std::exception_ptr thrown) {
    try {
      if (thrown) std::rethrow_exception(thrown);
    } catch (const std::invalid_argument& error) {
      py::set_error(py::module_::import("pyepi._errors").attr("InputError"), error.what());
    }
  });
  m.attr("vector_width") = pyepi::vector_width();
  m.attr("correlate") = py::capsule(reinterpret_cast<void*>(&pyepi::correlate), "correlate");
  bind_distributions(m);
  bind_convolution(m);
  bind_likelihoods(m);
  bind_fitting(m);
  bind_staged(m);
  bind_ode(m);
}
