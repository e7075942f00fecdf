// The antennas as one stream for the link's receiver, whose cost grows with each stream. A direct
// path is one plane wave, so a beam loses nothing. The beam w is the covariance's principal
// eigenvector, followed by one step of the power method for each piece x:
//
//   v <- memory v + x (w^H x)^H,   w = v / |v|,   y = w^H x.
//
// A step never turns the phase of a plane wave's y.
#pragma once

#include "dsp/math/types.h"

#include <vector>

namespace gr::otfs_isac::dsp {

class AntennaCombiner
{
public:
    explicit AntennaCombiner(size_t rx);

    /// Silence leaves the beam as it is.
    void combine(const cf32* const* antennas, size_t count, cf32* output);

private:
    void mix(const cf32* const* antennas, size_t count, cf32* output) const;

    std::vector<cf64> d_sums;
    std::vector<cf32> d_weights; ///< The conjugate of w
};

} // namespace gr::otfs_isac::dsp
