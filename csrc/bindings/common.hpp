// Conversions shared by the bindings. std::invalid_argument reaches Python as InputError.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <memory>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include "parallel/parallel.hpp"
#include "parallel/work.hpp"

namespace pyepi::bindings {

namespace py = pybind11;
using namespace py::literals;

// Any array-like arrives as contiguous, aligned values, copied only if it must be.
template <class T>
using ArrayOf = py::array_t<T, py::array::c_style | py::array::forcecast |
                                   py::detail::npy_api::NPY_ARRAY_ALIGNED_>;
using Array = ArrayOf<double>;

// The work that a call into Python is charged as.
constexpr std::uint64_t python_call = 50'000;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

template <class T>
std::vector<T> to_vector(const ArrayOf<T>& values) {
  return {values.data(), values.data() + values.size()};
}

template <class T>
ArrayOf<T> to_array(const std::vector<T>& values) {
  return ArrayOf<T>(static_cast<py::ssize_t>(values.size()), values.data());
}

// Once Python is shutting down, it ends any thread that asks for the GIL by unwinding its stack,
// which aborts the program at the first destructor. Such a thread sleeps here until the exit.
class ExitGuard {
 public:
  ExitGuard() {
    if (!Py_IsInitialized() && !PyGILState_Check()) sleep();
  }
  ~ExitGuard() {
    if (!has_passed) sleep();
  }

  bool has_passed = false;

 private:
  [[noreturn]] static void sleep() {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
  }
};

// Holds the GIL, on any thread.
class WithGil {
 public:
  WithGil() { guard_.has_passed = true; }

 private:
  ExitGuard guard_;
  py::gil_scoped_acquire acquire_;
};

class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  ~WithoutGil() noexcept(false) {
    ExitGuard guard;
    PyEval_RestoreThread(state_);
    guard.has_passed = true;
  }

 private:
  PyThreadState* state_;
};

inline void check_signals() {
  const WithGil acquire;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

// Runs `work` with the GIL released. Ctrl-C cancels it.
template <class Work>
auto released(Work work) {
  const Watch watch(check_signals);
  const WithoutGil release;
  return work();
}

// Keeps a Python callable that threads without the GIL may copy and drop.
inline std::shared_ptr<py::object> share(py::object callable) {
  return {new py::object(std::move(callable)), [](py::object* held) {
            const WithGil acquire;
            delete held;
          }};
}

// Lets Ctrl-C cancel a loop, and reports to `progress` unless it is None. The caller keeps
// `progress` alive.
inline Poll make_poll(py::handle progress) {
  return [progress](std::size_t done) {
    const WithGil acquire;
    check_signals();
    if (!progress.is_none()) progress(done);
  };
}

}  // namespace pyepi::bindings
