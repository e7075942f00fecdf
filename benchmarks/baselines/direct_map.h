#pragma once

#include "dsp/math/fft.h"

namespace gr::otfs_isac::dsp {

/// The benchmark's baseline for GlrtMap::power, as a careful user of FFTW and VOLK would write it.
///
/// Each stream is transformed once. A Doppler bin is an index shift of the received spectrum, and
/// costs one product and one inverse FFT of the whole frame for each antenna pair.
class DirectMap
{
public:
    /// Delays 0 ... delays - 1, and `dopplers` bins from `first_doppler`.
    DirectMap(size_t samples, size_t tx, size_t rx, size_t delays, ptrdiff_t first_doppler,
              size_t dopplers);

    /// out[doppler][delay]. The streams start on multiples of 16 bytes.
    void power(const cf32* const* tx, const cf32* const* rx, float* out);

private:
    size_t d_samples;
    size_t d_delays;
    ptrdiff_t d_first_doppler;
    size_t d_dopplers;
    BatchedFft d_forward;
    BatchedFft d_inverse;
    std::vector<AlignedVector<cf32>> d_tx_spectra;
    std::vector<AlignedVector<cf32>> d_rx_spectra;
    AlignedVector<cf32> d_shifted;
    AlignedVector<cf32> d_product;
    AlignedVector<cf32> d_lags;
    AlignedVector<float> d_magnitudes;
};

} // namespace gr::otfs_isac::dsp
