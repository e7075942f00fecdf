#pragma once

#include "dsp/radar/model/observation.h"

namespace gr::otfs_isac::dsp {

/// One echo, worked out for a dwell's blocks. Time runs from about -1/2 to 1/2 over the dwell.
struct PlacedEcho {
    /// The signal, its slope in delay, and its slope in the sine.
    enum Shape : size_t { plain, delay_slope, sine_slope };
    using ByShape = std::array<cf64, 3>;
    static constexpr size_t time_powers = 3;
    /// Whatever is made once for many blocks follows the echo's walk in steps of this many samples.
    static constexpr double walk_step = 1.0 / 16;

    /// Every term is a factor, times a power of time, on one shape.
    struct Form {
        Shape shape;
        size_t power;
        cf64 factor;
    };
    static std::array<Form, term::count> forms(double dwell_samples)
    {
        return {{{plain, 0, 1},
                 {delay_slope, 0, 1},
                 {plain, 1, {0, two_pi * dwell_samples}},
                 {sine_slope, 0, 1},
                 {delay_slope, 1, 1},
                 {plain, 2, {0, pi}}}};
    }

    long walk_steps(double time) const
    {
        return std::lround(position[term::walk] * time / walk_step);
    }

    Position position{};
    std::array<cf32, 2 * max_antennas> tx{}; ///< The steering vector, then its slope
    std::array<cf32, 2 * max_antennas> rx{};
    AlignedVector<cf32> filter;        ///< [bin]: band filter, taps, and delay from the first lag
    AlignedVector<cf32> sloped_filter; ///< Its slope in delay
    AlignedVector<cf32> lag_phases;    ///< [lag]: the Doppler phase from the echo's own delay
    AlignedVector<cf32> phasors;       ///< [block]: the Doppler phase and loss
    /// The phasors times each power of time, made deaf to static returns.
    std::array<AlignedVector<cf32>, time_powers> weights;
    AlignedVector<cf32> shares; ///< [block]: the root of its share of the echo's energy
    ByShape on_static{};        ///< Products with the static returns, if their gain is followed
};

} // namespace gr::otfs_isac::dsp
