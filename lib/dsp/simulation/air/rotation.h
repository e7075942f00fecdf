#pragma once

#include "dsp/math/types.h"

#include <algorithm>
#include <array>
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
    // An exact phase for every run keeps rounding from building up, and a new slope for every
    // stretch follows acceleration.
    constexpr size_t run = 64;
    constexpr size_t stretch = 2048;
    std::array<cf32, run> within;
    for (size_t first = 0; first < count; first += run) {
        if (first % stretch == 0) {
            const double middle = first + 0.5 * stretch;
            const double step = turns(middle + 1) - turns(middle);
            for (size_t n = 0; n < run; ++n) {
                within[n] = phasor(step * n);
            }
        }
        const cf32 start = phasor(turns(double(first)));
        const size_t length = std::min(run, count - first);
        for (size_t n = 0; n < length; ++n) {
            samples[first + n] *= start * within[n];
        }
    }
}

/// Delays the signal whose DFT is `spectrum`, on signed frequencies. `size` is even.
inline void delay_spectrum(cf32* spectrum, size_t size, double delay_samples)
{
    const double step = -delay_samples / double(size);
    rotate(spectrum, size / 2, [&](double bin) { return step * bin; });
    rotate(spectrum + size / 2, size / 2, [&](double bin) { return step * (bin - 0.5 * size); });
}

} // namespace gr::otfs_isac::dsp
