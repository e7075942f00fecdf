#pragma once

#include "dsp/math/kernels/vectors.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {

inline cf32 phasor(double turns)
{
    return cf32(std::polar(1.0, two_pi * (turns - std::floor(turns))));
}

/// Multiplies samples[n] by exp(j 2 pi turns(n)), where turns() is close to a straight line.
template <typename Turns>
void rotate(cf32* samples, size_t count, const Turns& turns)
{
    // Straight over each stretch, which follows 4 MHz/s of Doppler rate to -60 dB at 30 MS/s.
    constexpr size_t stretch = 512;
    for (size_t first = 0; first < count; first += stretch) {
        const double start = turns(double(first));
        const double step = (turns(double(first + stretch)) - start) / stretch;
        vectors::rotate(samples + first, phasor(start), step, samples + first,
                        std::min(stretch, count - first));
    }
}

} // namespace gr::otfs_isac::dsp
