#pragma once

#include <cstdint>

namespace gr::otfs_isac::dsp {

/// SplitMix64. Masks and pilots come from it, so its output is part of the frame format.
class Random
{
public:
    /// `stream` separates the uses of one seed, and `index` the frames or blocks of one use.
    explicit Random(uint64_t seed, uint64_t stream = 0, uint64_t index = 0)
        : d_state(mix(mix(mix(seed + increment) + stream) + index))
    {
    }

    uint64_t next() { return mix(d_state += increment); }

    /// Uniform on 0 ... bound - 1, from the top 32 bits of next().
    uint32_t below(uint32_t bound) { return uint32_t(((next() >> 32) * bound) >> 32); }

    /// Uniform on (0, 1).
    double uniform() { return (double(next() >> 11) + 0.5) * 0x1p-53; }

private:
    static constexpr uint64_t increment = 0x9E3779B97F4A7C15;

    static uint64_t mix(uint64_t bits)
    {
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9;
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB;
        return bits ^ (bits >> 31);
    }

    uint64_t d_state;
};

} // namespace gr::otfs_isac::dsp
