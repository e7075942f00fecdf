#pragma once

#include "dsp/math/types.h"

#include <array>
#include <cstdint>

namespace gr::otfs_isac::dsp {

/// One channel of a simulated radio's filters: a stream goes in, and can be sampled at any time.
///
/// It passes 78% of the sample rate within 0.01 dB, and is 6 dB down at 90%.
class PortFilter
{
public:
    /// How far past a sampling time the stream must reach.
    static constexpr int64_t reach_samples = 17;
    /// How much of the stream stays after `push`, besides what that added.
    static constexpr int64_t memory_samples = 1024;

    explicit PortFilter(size_t longest_push);

    void push(const cf32* samples, int64_t count);

    /// Samples the filtered stream at `position + offset`, then a period apart. The stream must
    /// have been pushed that far. What has been forgotten gives zeros.
    void sample(int64_t position, double offset, cf32* samples, int64_t count);

private:
    static constexpr int64_t tap_count = 32;

    void design(double fraction);

    std::vector<cf32> d_stream;
    int64_t d_first = -memory_samples;
    int64_t d_filled = memory_samples;
    double d_fraction = -1;
    std::array<float, tap_count> d_taps{};
};

} // namespace gr::otfs_isac::dsp
