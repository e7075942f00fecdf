#pragma once

#include "dsp/math/types.h"

#include <algorithm>
#include <cstdint>

namespace gr::otfs_isac::dsp {

/// Several streams, addressed by sample number. Samples a capacity apart share a place.
class SampleRing
{
public:
    SampleRing(size_t channels, int64_t capacity)
        : d_capacity(capacity), d_samples(channels * capacity)
    {
    }

    void write(size_t channel, int64_t position, const cf32* samples, int64_t count,
               float scale = 1)
    {
        for_pieces(channel, position, count, [&](cf32* place, int64_t done, int64_t length) {
            std::transform(samples + done, samples + done + length, place,
                           [scale](cf32 sample) { return sample * scale; });
        });
    }

    void read(size_t channel, int64_t position, cf32* samples, int64_t count)
    {
        for_pieces(channel, position, count, [&](cf32* place, int64_t done, int64_t length) {
            std::copy_n(place, length, samples + done);
        });
    }

    void clear(size_t channel, int64_t position, int64_t count)
    {
        for_pieces(channel, position, count, [](cf32* place, int64_t /*done*/, int64_t length) {
            std::fill_n(place, length, cf32());
        });
    }

private:
    template <typename Action>
    void for_pieces(size_t channel, int64_t position, int64_t count, const Action& action)
    {
        for (int64_t done = 0; done < count;) {
            const int64_t offset = (position + done) % d_capacity;
            const int64_t length = std::min(count - done, d_capacity - offset);
            action(&d_samples[channel * d_capacity + offset], done, length);
            done += length;
        }
    }

    int64_t d_capacity;
    std::vector<cf32> d_samples;
};

} // namespace gr::otfs_isac::dsp
