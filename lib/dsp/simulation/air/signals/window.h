#pragma once

#include "dsp/math/fft.h"
#include "dsp/math/kernels/vectors.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace gr::otfs_isac::dsp::air {

/// The air is computed a block at a time, over a window that reaches a guard to both sides of it.
inline constexpr size_t window_samples = 16384;
inline constexpr size_t guard_samples = 2048;
inline constexpr size_t block_samples = window_samples - 2 * guard_samples;

using Samples = AlignedVector<cf32>;

/// Where a window lies in the stream. Blocks start at whole multiples of `block_samples`.
struct Window {
    uint64_t block_start = 0;
    double sample_rate_hz = 1;

    double time_s(double index) const
    {
        return (double(block_start) - guard_samples + index) / sample_rate_hz;
    }
    double middle_s() const { return time_s(0.5 * window_samples); }
    /// The first index at or after this time, within 0 ... window_samples.
    size_t index_at(double time_s) const
    {
        const double index = std::ceil(time_s * sample_rate_hz) - double(block_start);
        return size_t(std::clamp(index + guard_samples, 0.0, double(window_samples)));
    }
};

/// The uses of the scene's seed.
enum RandomStream : uint64_t {
    radar_phase_stream = 100,
    link_noise_stream,
    first_radar_noise_stream,
    first_link_noise_stream = 10000, ///< For the antennas after the first
    own_reference_stream = 20000,
    far_reference_stream,
    tx_synthesiser_stream,
    radar_synthesiser_stream,
    link_synthesiser_stream,
    first_interferer_stream = 30000
};

inline void add_scaled(const cf32* input, cf32 weight, Samples& sum)
{
    vectors::add_scaled(input, weight, sum.data(), window_samples);
}

inline void multiply(Samples& samples, const Samples& factors)
{
    vectors::multiply(samples.data(), factors.data(), samples.data(), window_samples);
}

} // namespace gr::otfs_isac::dsp::air
