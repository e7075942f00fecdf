// An echo's response along one axis of a cube: a sinc whose first null is `width` cells away.
#pragma once

#include "dsp/math/types.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {

inline double peak_response(double distance, double width)
{
    const double angle = pi * distance / width;
    return std::abs(angle) < 1e-9 ? 1 : std::sin(angle) / angle;
}

/// No response is larger than this, on an axis that repeats every `period` cells.
inline double sidelobe_envelope(double distance, double width, double period)
{
    return 1 / std::max(1.0, period * std::abs(std::sin(pi * distance / period)) / width);
}

/// Where the peak is, from three neighbouring samples of it in any number of channels. Distance
/// times a sinc is a sine, and a sine's samples obey a recurrence: so this is exact without noise.
class PeakOffset
{
public:
    explicit PeakOffset(double width) : d_recurrence(2 * std::cos(pi / width)) {}

    void add(cf64 before, cf64 centre, cf64 after)
    {
        d_slope += ((after - before) * std::conj(centre)).real();
        d_bend += ((after + before - d_recurrence * centre) * std::conj(centre)).real();
    }

    /// In cells from the centre, which is the strongest of the three.
    double cells() const { return d_bend > 0 ? std::clamp(d_slope / d_bend, -0.6, 0.6) : 0; }

private:
    double d_recurrence;
    double d_slope = 0;
    double d_bend = 0;
};

} // namespace gr::otfs_isac::dsp
