// One body's coarse frequency response, which is all that following the far clock needs. The
// occupied bins are cut into sub-bands, and in each the least-squares solution of
//
//   Y_r[k] = sum over i of H[sub-band, r, i] X_i[k]
//
// is taken. A path at d samples turns by 2 pi d bins / L within a sub-band, so keep that small.
#pragma once

#include "dsp/math/fft.h"

#include <gnuradio/otfs_isac/waveform.h>

namespace gr::otfs_isac::dsp {

class FrameSounder
{
public:
    FrameSounder(const Waveform& waveform, size_t tx, size_t rx, size_t subbands);

    /// A sub-band's centre, in cycles a sample. They rise.
    double frequency(size_t subband) const;

    /// Takes a body for each antenna, and writes [sub-band][rx][tx]. An antenna that sent nothing
    /// gets zeros. Returns the share of the received energy that this leaves unexplained.
    double sound(const cf32* const* sent, const cf32* const* received, cf32* response);

private:
    void transform(const cf32* body, size_t row);
    const cf32* bins(size_t row, size_t subband) const;

    size_t d_tx;
    size_t d_rx;
    size_t d_subbands;
    size_t d_width_bins;
    Fft d_fft;
    AlignedVector<cf32> d_spectrum;
    AlignedVector<cf32> d_bands; ///< Sent, then received; from the lowest frequency
    std::vector<cf64> d_gram;
    std::vector<cf64> d_correlations;
};

} // namespace gr::otfs_isac::dsp
