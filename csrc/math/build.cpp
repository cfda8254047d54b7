#include "math/build.hpp"

#include "math/simd.hpp"

namespace pyepi {

int vector_width() { return simd::width; }

}  // namespace pyepi
