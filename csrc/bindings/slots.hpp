// Checks that Python's description of a model points only inside theta.
#pragma once

#include <tuple>

#include "bindings/common.hpp"
#include "convolution/curve.hpp"

namespace pyepi::bindings {

using SlotTuples = std::vector<std::tuple<int, double, bool>>;
using ShapeTuple = std::tuple<int, int, int>;

inline Shape to_shape(const ShapeTuple& given) {
  const auto [rows, size, banded] = given;
  require(rows > 0 && rows < (1 << 26) && banded >= 0 && size >= banded && size < (1 << 22),
          "impossible numbers of counts or unknowns");
  return {rows, size, banded};
}

inline std::vector<Slot> to_slots(const SlotTuples& given) {
  std::vector<Slot> slots;
  for (const auto& [index, known, logged] : given) slots.push_back({index, known, logged});
  return slots;
}

// The earliest and the latest that each may be, and the slot of its time.
using BreakTuples = std::vector<std::tuple<double, double, SlotTuples::value_type>>;

inline std::vector<Break> to_breaks(const BreakTuples& given) {
  std::vector<Break> breaks;
  for (const auto& [earliest, latest, time] : given) {
    require(std::isfinite(earliest) && std::isfinite(latest) && earliest <= latest,
            "a break needs a range");
    breaks.push_back({earliest, latest, to_slots({time})[0]});
  }
  return breaks;
}

inline void require_dense(const std::vector<Slot>& slots, Shape shape) {
  for (const Slot& slot : slots)
    require(!slot.free() || (slot.index >= shape.banded && slot.index < shape.size),
            "a parameter lies outside the unknowns");
}

inline void require_within(const Curve& curve, Shape shape) {
  for (const Break& at : curve.breaks) require_dense({at.time}, shape);
  if (!curve.banded()) return require_dense(curve.slots, shape);
  require(curve.slots.back().index < shape.banded, "a coefficient lies outside the band");
}

inline std::vector<double> to_increasing(const Array& given, py::ssize_t least) {
  auto values = to_vector(given);
  require(given.size() >= least, "too few times");
  for (std::size_t i = 0; i < values.size(); ++i)
    require(std::isfinite(values[i]) && (i == 0 || values[i] > values[i - 1]),
            "times must be finite and increasing");
  return values;
}

inline std::vector<double> to_theta(const Array& theta, int size) {
  require(theta.size() == size, "wrong number of unknowns");
  return to_vector(theta);
}

}  // namespace pyepi::bindings
