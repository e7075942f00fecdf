// Band-limited and parabolic interpolation.
#pragma once

#include "dsp/math/types.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {

/// sin(pi x) / (pi x).
inline double sinc(double x) { return std::abs(x) < 1e-9 ? 1 : std::sin(pi * x) / (pi * x); }

/// The Kaiser window I0(beta sqrt(1 - place^2)) / I0(beta), for `place` from -1 to 1.
inline double kaiser(double place, double beta)
{
    return std::cyl_bessel_i(0, beta * std::sqrt(1 - place * place)) / std::cyl_bessel_i(0, beta);
}

/// The tap, `lag` samples from the middle, of a low-pass filter that passes the share `band` of the
/// sample rate and ends `reach` samples to each side.
inline double windowed_sinc(double lag, double band, double reach, double kaiser_beta)
{
    return band * sinc(band * lag) * kaiser(lag / reach, kaiser_beta);
}

/// Where the parabola through three equally spaced values peaks, from -1 to 1.
inline double parabola_peak(double before, double middle, double after)
{
    const double bend = 2 * middle - before - after;
    return bend > 0 ? std::clamp((after - before) / (2 * bend), -1.0, 1.0) : 0;
}

} // namespace gr::otfs_isac::dsp
