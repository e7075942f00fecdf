// Tables for the vector FFT of fft-inl.h.
//
// A transform of `size` points is seen as a matrix whose rows are vectors of `lanes` points.
// It is done down the columns (whole vectors at a time, so without shuffles), twiddled,
// transposed in square tiles, and done along the former rows.
#pragma once

#include "dsp/math/types.h"

#include <cstddef>
#include <vector>

namespace gr::otfs_isac::dsp {

struct FftTables {
    static constexpr size_t min_size = 256;

    /// One decimation-in-frequency pass down the columns, on groups of `span` rows.
    struct Pass {
        size_t radix; ///< 4 or 8
        size_t span;
        std::vector<cf32> twiddles; ///< [span / radix][radix]
    };

    /// `points` is a power of two, at least min_size; `vector_lanes` is 1, 4, 8 or 16.
    FftTables(size_t points, size_t vector_lanes);

    size_t size;
    size_t lanes;
    size_t rows;
    std::vector<Pass> passes;             ///< at least two
    AlignedVector<float> lane_twiddles;   ///< [row][re, im][lane], as the passes leave the rows
    std::vector<size_t> row_of_frequency; ///< undoes the passes' digit reversal
};

/// exp(j 2 pi turns), accurate for a large argument too.
cf32 unit_phasor(double turns);

} // namespace gr::otfs_isac::dsp
