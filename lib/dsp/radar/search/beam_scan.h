// The vector kernel of the coherent search: every cell's strongest beam.
//
// Beams are formed in two steps. The narrower of the two arrays is steered to a few coarse
// directions, and each of those serves the fine beams of the other array that lie near it. For a
// filled virtual array the two steps are those of an FFT, which is exact and four times cheaper.
#pragma once

#include "dsp/math/types.h"

#include <cstdint>

namespace gr::otfs_isac::dsp {

struct BeamSet {
    size_t coarse_elements = 0;
    size_t fine_elements = 0;
    size_t coarse_stride = 0; ///< In antenna pairs
    size_t fine_stride = 0;
    std::vector<cf32> coarse_weights; ///< [group][coarse element]
    std::vector<cf32> fine_weights;   ///< [beam][fine element]
    std::vector<size_t> group_ends;   ///< One past each group's last beam

    /// Not empty if pair (i, r) lies (i + r tx) half wavelengths along, has_fft() holds, and the
    /// beams are 2 tx rx even steps from a sine of -1. Then [beam] is each one's real gain.
    std::vector<float> fft_gains;
    std::vector<cf32> fft_twiddles; ///< [bin of 2 rx][tx]: exp(-j pi bin i / (tx rx))

    static bool has_fft(size_t tx, size_t rx) { return tx == rx && (tx == 4 || tx == 8); }
    size_t beams() const { return group_ends.empty() ? 0 : group_ends.back(); }
};

/// A strip of a cube [row][pair][column], and what the scan writes for it as [row][column].
struct BeamScan {
    const cf32* cube = nullptr;
    size_t rows = 0;
    size_t columns = 0;
    size_t first_column = 0;
    /// One over the noise power of a cell less the next row's, and of a cell plus the next
    /// column's.
    float row_pair_scale = 0.5F;
    float column_pair_scale = 0.5F;

    float* on_grid = nullptr; ///< The strongest beam's power
    /// The same, but also trying half a step towards the next row and column.
    float* best = nullptr;
    float* best_beam = nullptr;
};

inline constexpr size_t floor_cells = 256;

struct BeamScanKernels {
    size_t strip_columns; ///< Scanned by one call
    /// Floats of aligned scratch memory that a call needs.
    size_t (*scratch_floats)(size_t pairs, size_t beams);
    void (*scan_strip)(const BeamSet& beams, const BeamScan& scan, float* scratch);
    /// Each beam's mean power over `floor_cells` cells, given as [pair][cell], outliers clipped.
    void (*robust_floors)(const BeamSet& beams, const cf32* cells, float* floors, float* scratch);
};

BeamScanKernels beam_scan_kernels();

} // namespace gr::otfs_isac::dsp
