#pragma once

namespace pyepi {

// Doubles per vector in the kernels that this module was linked with.
int vector_width();

}  // namespace pyepi
