// The radar's one taper: Nuttall's three-term window with a continuous slope. Its sidelobes start
// at -64 dB and fall by 18 dB an octave, its main lobe ends 3 cells out, and it costs 2.5 dB.
#pragma once

#include "dsp/math/interpolation.h"

#include <array>

namespace gr::otfs_isac::dsp::taper {

inline constexpr std::array<double, 3> terms{0.40897, 0.5, 0.09103};
inline constexpr double main_lobe_cells = 3;
/// Tapered noise is independent this many cells apart.
inline constexpr double widening = 2.3;
/// A point's tapered power summed over cells, over its peak's.
inline constexpr double noise_cells = 1.772;

/// At `place` from -1/2 to 1/2, and zero outside.
inline double window(double place)
{
    return std::abs(place) < 0.5 ? terms[0] + terms[1] * std::cos(two_pi * place) +
                                       terms[2] * std::cos(2 * two_pi * place)
                                 : 0;
}

/// Its transform, which is 1 at zero.
inline double response(double cells)
{
    return sinc(cells) + (terms[1] * (sinc(cells - 1) + sinc(cells + 1)) +
                          terms[2] * (sinc(cells - 2) + sinc(cells + 2))) /
                             (2 * terms[0]);
}

/// A bound on that transform's magnitude.
inline double envelope(double cells)
{
    const double sidelobes = 6.2e-4 * std::min(1.0, std::pow(8 / std::abs(cells), 3));
    return std::max(std::abs(cells) < main_lobe_cells ? response(cells) : 0, sidelobes);
}

} // namespace gr::otfs_isac::dsp::taper
