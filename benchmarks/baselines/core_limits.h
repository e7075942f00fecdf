// Loops that do nothing but arithmetic, or nothing but read, on the vector path in use.
#pragma once

#include "dsp/math/types.h"

namespace gr::otfs_isac::dsp {

/// Runs independent multiply-adds, and returns how many floating-point operations they were.
double run_multiply_adds(size_t rounds);

/// The sum of `values`, whose size is a multiple of 64.
float read_memory(const AlignedVector<float>& values);

} // namespace gr::otfs_isac::dsp
