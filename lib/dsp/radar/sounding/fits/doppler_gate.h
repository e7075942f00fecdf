#pragma once

#include "dsp/math/fft.h"

namespace gr::otfs_isac::dsp {

/// Keeps, of one lag's series over the blocks, the Doppler bins that stand above the noise.
///
/// All antenna pairs share one gain in each bin, from their summed power. The bins are first moved
/// so that the highest peak lies on one: it then has no tails for the gate to cut.
class DopplerGate
{
public:
    DopplerGate(size_t blocks, size_t pairs);

    /// In place, on a series for each pair, `stride` apart. `least_power` is the summed power at
    /// which a bin's gain begins to rise from zero.
    void apply(cf32* series, size_t stride, double least_power);

private:
    cf32* spectrum(size_t pair) { return &d_spectra[pair * d_powers.size()]; }
    /// Returns the highest bin.
    size_t transform(const cf32* series, size_t stride);
    double offset_of_peak(size_t bin);

    size_t d_pairs;
    Fft d_fft;
    AlignedVector<cf32> d_spectra;
    AlignedVector<float> d_powers;
};

} // namespace gr::otfs_isac::dsp
