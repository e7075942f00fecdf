// Include this before any Highway header in a file of vector kernels. The pattern is:
//
//   #include "dsp/math/kernels/simd.h"
//   #undef HWY_TARGET_INCLUDE
//   #define HWY_TARGET_INCLUDE "dsp/kernels/this_file.cc"
//   #include <hwy/foreach_target.h>
//   #include <hwy/highway.h>
//   ... kernels in namespace HWY_NAMESPACE, then HWY_EXPORT under #if HWY_ONCE ...
//
// block_correlation.cc is an example; vector_path.h forces one path for a test.
#pragma once

// Highway's NEON needs the AES extension, which a Raspberry Pi 4 lacks. From 1.0.4 the next bit is
// NEON without it; before that the bit is unused.
#define OTFS_ISAC_NEON_TARGETS (HWY_NEON | (HWY_NEON << 1))

// One target for each path of vector_path.h. The others would only lengthen the build, and
// vectors of unknown size (SVE, RVV) cannot be kept in arrays.

#if defined(__x86_64__)
#define HWY_DISABLED_TARGETS (~(HWY_AVX3 | HWY_AVX2 | HWY_SSE4 | HWY_EMU128 | HWY_SCALAR))
#elif defined(__aarch64__)
#define HWY_DISABLED_TARGETS (~(OTFS_ISAC_NEON_TARGETS | HWY_EMU128 | HWY_SCALAR))
#else
#define HWY_DISABLED_TARGETS (~(HWY_EMU128 | HWY_SCALAR))
#endif

// The plain path is built even where the baseline has vectors, so that it can be forced.
#define HWY_COMPILE_ALL_ATTAINABLE
