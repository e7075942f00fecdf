// The vector kernels of the map: correlation as a sum of short blocks' cross-spectra.
//
// Their data is in rows: `lanes` real parts, then `lanes` imaginary parts, aligned to a vector.
// Strides count floats. `work` holds 2 * tables.size aligned floats.
#pragma once

#include "dsp/math/kernels/fft_tables.h"

#include <cstddef>

namespace gr::otfs_isac::dsp {

/// The spectra of several blocks of several antennas. Row f of block p of antenna a starts at
/// data + f * frequency_stride + p * block_stride + a * 2 * lanes.
struct BlockSpectra {
    const float* data;
    size_t antennas;
    size_t block_stride;
    size_t frequency_stride;
};

/// One antenna's spectra, read at several offsets in frequency. The real parts of block p at offset
/// k start at data + 2 * p * plane_stride + k, and the imaginary parts a plane later.
struct OffsetSpectra {
    const float* data;
    size_t offsets;
    size_t plane_stride;
};

/// Row f of the pair (i, r) starts at data + (i * rx antennas + r) * pair_stride + f * row_stride.
struct CrossSpectra {
    float* data;
    size_t pair_stride;
    size_t row_stride;
};

struct BlockCorrelationKernels {
    size_t lanes;

    /// out = factor * rows, over `count` rows.
    void (*scale)(const float* rows, cf32 factor, size_t count, float* out);

    /// The FFT of samples * weights, with its rows `stride` apart.
    void (*weighted_spectrum)(const FftTables& tables, const cf32* samples, const float* weights,
                              float* spectrum, size_t stride, float* work);

    /// out = earlier + the sum over blocks of conj(tx) * rx, for every pair. `earlier` is null, or
    /// packed as [row][pair]; it may be `out`.
    void (*cross_spectra)(const BlockSpectra& tx, const BlockSpectra& rx, size_t blocks,
                          size_t rows, const float* earlier, const CrossSpectra& out);

    /// The same, with each offset in the place of a transmit antenna.
    void (*offset_cross_spectra)(const OffsetSpectra& tx, const BlockSpectra& rx, size_t blocks,
                                 size_t rows, const CrossSpectra& out);

    /// Adds the squared magnitude of the unscaled inverse FFT's first `lag_rows` rows to `power`.
    /// Here and below, `pair_stride` leads to the spectrum that will be wanted next.
    void (*add_lag_power)(const FftTables& tables, const float* spectrum, size_t pair_stride,
                          size_t lag_rows, float* power, float* work);

    /// lags = weights * the unscaled inverse FFT, over its first `lag_rows` rows.
    void (*weighted_lags)(const FftTables& tables, const float* spectrum, size_t pair_stride,
                          const float* weights, size_t lag_rows, cf32* lags, float* work);
};

/// The kernels of the vector path now in use. Keep them with the data: its layout is theirs.
BlockCorrelationKernels block_correlation_kernels();

} // namespace gr::otfs_isac::dsp
