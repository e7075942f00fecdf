// Vector kernels on the bins of a band. They work on whole vectors, so arrays are padded to
// `vector_bins`, as Rows are.
#pragma once

#include "dsp/math/types.h"

#include <array>
#include <cmath>

namespace gr::otfs_isac::dsp::bins {

inline constexpr size_t vector_bins = 16;
inline constexpr size_t max_rx = 4;

inline size_t padded(size_t count) { return (count + vector_bins - 1) / vector_bins * vector_bins; }

/// Where entry (row, column) of a Hermitian matrix is kept, for column <= row.
constexpr size_t lower(size_t row, size_t column) { return row * (row + 1) / 2 + column; }
inline constexpr size_t max_lower = lower(max_rx, 0);

/// out += weights * in.
void add_weighted(const float* weights, const cf32* in, cf32* out, size_t count);

/// The mean and the greatest power in each of `blocks` blocks of `size`, a multiple of vector_bins.
void block_powers(const cf32* in, size_t blocks, size_t size, float* means, float* peaks);

/// Knots lie knot_bins apart, and each reaches knot_reach intervals between knots.
inline constexpr size_t knot_bins = 16;
inline constexpr size_t knot_reach = 4;
/// What a knot of 1 adds to the bins that it reaches, and then what a knot of j does.
using KnotShape = std::array<cf32, 2 * knot_reach * knot_bins>;

/// Interval i of `out` takes the end of knot i's shape, and the start of knot i + 3's.
void interpolate(const cf32* knots, const KnotShape& shape, cf32* out, size_t intervals);
/// The adjoint, for an `in` that starts three intervals earlier.
void decimate(const cf32* in, const KnotShape& shape, cf32* knots, size_t count);

struct NoiseSums {
    double excess = 0;  ///< Of w^2 (|residual|^2 - variance power)
    double weights = 0; ///< Of w^2
};

/// A residual's power may reach either of these.
struct Limits {
    float weighted = HUGE_VALF;
    float plain = 0;
};

/// Writes w = 1 / (noise + variance (power + doubt)), and limits the residuals.
NoiseSums weigh(const float* variances, const float* powers, float doubt, float noise,
                Limits limits, cf32* residuals, float* weights, size_t count);

struct Covariances {
    size_t rx = 1;
    const cf32* const* signal = nullptr; ///< A row of bins for each entry, by lower()
    float signal_scale = 1;
    const float* loading = nullptr; ///< For each antenna
    const cf32* noise = nullptr;    ///< max_lower entries for each block
    float blocks_per_bin = 0;
    size_t last_block = 0;
};

/// out = (signal_scale signal + noise + loading)^-1 in, bin by bin. `out` may be `in`.
void solve(const Covariances& covariances, const cf32* const* in, cf32* const* out, size_t count);

} // namespace gr::otfs_isac::dsp::bins
