#pragma once

#include "bindings/slots.hpp"
#include "ode/solve.hpp"

namespace pyepi::bindings {
namespace {

using namespace ode;

Program make_program(int states, int parameters, int registers, int outputs, const Array& literals,
                     const ArrayOf<int>& setup, const ArrayOf<int>& code) {
  Program program{states,           parameters,     registers, outputs, to_vector(literals),
                  to_vector(setup), to_vector(code)};
  program.check();
  return program;
}

Array evaluate_rows(const Program& program, const Array& rows) {
  require(rows.ndim() == 2 && rows.shape(1) == 1 + program.states + program.parameters,
          "each row needs time, the states and the parameters");
  Array out({rows.shape(0), py::ssize_t{program.outputs}});
  evaluate(program, rows.shape(0), rows.data(), out.mutable_data());
  return out;
}

// Each row of `layout` is an Input.
py::tuple solve_members(const Program& program, py::ssize_t members, const Array& values,
                        const ArrayOf<std::int64_t>& layout, const Array& times, const Array& ends,
                        bool adaptive, double step, double rtol, double atol,
                        std::int64_t most_steps, int workers) {
  require(program.states > 0 && program.outputs >= program.states && members > 0 &&
              members < (1 << 28) && layout.size() == 3 * (program.states + program.parameters),
          "the inputs do not match the program");
  std::vector<Input> inputs;
  for (const auto* row = layout.data(); row < layout.data() + layout.size(); row += 3) {
    for (int j = 0; j < 3; ++j) require(row[j] >= 0 && row[j] <= values.size(), "a bad stride");
    require(row[0] + row[1] * (members - 1) + row[2] * (ends.size() - 1) < values.size(),
            "an input lies outside the values");
    inputs.push_back({row[0], row[1], row[2]});
  }
  const Job job{program,
                static_cast<std::size_t>(members),
                values.data(),
                inputs.data(),
                to_increasing(times, 1),
                to_increasing(ends, 1),
                adaptive,
                step,
                rtol,
                atol,
                most_steps};
  const double span = job.times.back() - job.times.front();
  require(job.ends.back() == job.times.back() && job.ends.front() >= job.times.front() &&
              std::isfinite(span),
          "the segments must span the times");
  require(step > 0 && span / step < 1e10 && rtol > 0 && atol > 0, "impossible step or tolerances");
  Array out({py::ssize_t{program.outputs}, members, times.size()});
  Array stops({members, py::ssize_t{1 + program.outputs}});
  ArrayOf<int> status(members);
  const Results results{out.mutable_data(), status.mutable_data(), stops.mutable_data()};
  const Poll poll = make_poll(py::none());
  released([&] { solve(job, results, workers, poll); });
  return py::make_tuple(out, status, stops);
}

}  // namespace

void bind_ode(py::module_ m) {
  m.attr("operations") = std::vector<std::string>(std::begin(op_names), std::end(op_names));
  py::class_<Program>(m, "Program")
      .def(py::init(&make_program))
      .def("evaluate", &evaluate_rows)
      .def("solve", &solve_members);
}

}  // namespace pyepi::bindings
