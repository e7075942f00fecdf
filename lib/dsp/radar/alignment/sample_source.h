#pragma once

#include "dsp/math/types.h"

#include <cstdint>

namespace gr::otfs_isac::dsp {

/// Channels of one stream that can be read at any place: a recording, an array or a block's buffer.
class SampleSource
{
public:
    virtual ~SampleSource() = default;

    /// The first sample that can be read now, and one past the last.
    virtual int64_t start() const = 0;
    virtual int64_t end() const = 0;

    /// Copies a stretch of one channel, with zeros where the stream has nothing.
    virtual void read(size_t channel, int64_t start, size_t count, cf32* out) = 0;
};

struct StreamPair {
    SampleSource& sent;
    SampleSource& received;
};

/// Sent sample n of antenna `tx` arrives as received sample n + delay of antenna `rx`.
struct Path {
    size_t tx = 0;
    size_t rx = 0;
    int64_t delay_samples = 0;
    double coherence = 0; ///< |sum conj(s) r|^2 / (sum |s|^2 sum |r|^2): its share of the power
};

} // namespace gr::otfs_isac::dsp
