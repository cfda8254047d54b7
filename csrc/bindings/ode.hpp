#pragma once

#include "bindings/slots.hpp"
#include "ode/landmarks.hpp"
#include "ode/solve.hpp"

namespace pyepi::bindings {
namespace {

using namespace ode;

Program make_program(int states, int parameters, int registers, int outputs, const Array& literals,
                     const ArrayOf<int>& setup, const ArrayOf<int>& code,
                     const Program* landmarks) {
  Program program{states,           parameters,      registers, outputs, to_vector(literals),
                  to_vector(setup), to_vector(code), nullptr};
  program.check();
  if (landmarks) {
    require(landmarks->states == states && landmarks->parameters == parameters,
            "the landmarks do not match the program");
    program.landmarks = std::make_shared<Program>(*landmarks);
  }
  return program;
}

Array evaluate_rows(const Program& program, const Array& rows) {
  require(rows.ndim() == 2 && rows.shape(1) == 1 + program.states + program.parameters,
          "each row needs time, the states and the parameters");
  Array out({rows.shape(0), py::ssize_t{program.outputs}});
  evaluate(program, rows.shape(0), rows.data(), out.mutable_data());
  return out;
}

// `row` is as for `evaluate_rows`.
double next_landmark(const Program& program, const Array& row, double span, double end) {
  require(
      row.size() == 1 + program.states + program.parameters && span > 0 && end - row.at(0) <= span,
      "the row does not match the program");
  return Landmarks(program, span).next(row.data() + 1 + program.states, row.at(0), end);
}

// Each row of `layout` is an Input.
py::tuple solve_members(const Program& program, py::ssize_t members, const Array& values,
                        const ArrayOf<std::int64_t>& layout, const Array& times, const Array& ends,
                        bool adaptive, double step, double rtol, double atol,
                        std::int64_t most_steps, int workers, bool is_deep) {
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
                most_steps,
                is_deep};
  const double span = job.times.back() - job.times.front();
  require(job.ends.back() == job.times.back() && job.ends.front() >= job.times.front() &&
              std::isfinite(span),
          "the segments must span the times");
  require(step > 0 && span / step < 1e10 && rtol > 0 && atol > 0, "impossible step or tolerances");
  Array out({py::ssize_t{program.outputs}, members, times.size()});
  Array stops({members, py::ssize_t{1 + program.outputs}});
  Array troughs({members, py::ssize_t{2}});
  std::fill_n(troughs.mutable_data(), troughs.size(), -1.0);
  ArrayOf<int> status(members);
  const Results results{out.mutable_data(), status.mutable_data(), stops.mutable_data(),
                        troughs.mutable_data()};
  const Poll poll = make_poll(py::none());
  released([&] { solve(job, results, workers, poll); });
  return py::make_tuple(out, status, stops, troughs);
}

}  // namespace

void bind_ode(py::module_ m) {
  m.attr("operations") = std::vector<std::string>(std::begin(op_names), std::end(op_names));
  py::class_<Program>(m, "Program")
      .def(py::init(&make_program), "states"_a, "parameters"_a, "registers"_a, "outputs"_a,
           "literals"_a, "setup"_a, "code"_a, "landmarks"_a = py::none())
      .def("next_landmark", &next_landmark)
      .def("evaluate", &evaluate_rows)
      .def("solve", &solve_members, "members"_a, "values"_a, "layout"_a, "times"_a, "ends"_a,
           "adaptive"_a, "step"_a, "rtol"_a, "atol"_a, "most_steps"_a, "workers"_a,
           "is_deep"_a = false);
}

}  // namespace pyepi::bindings
