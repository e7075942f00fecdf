// Between taps half a bin apart and the band of L bins:
//
//   G(f) = the sum over delays d of h(d) exp(-j 2 pi (f - (L - 1) / 2) d / (2 L)).
//
// Phases refer to the band's centre, so the overlap of two taps is a real sinc.
#pragma once

#include "dsp/link/model/delay_profile.h"

namespace gr::otfs_isac::dsp {

/// The taps of a TapGrid from `first` up to `end`.
struct TapSpan {
    size_t first = 0;
    size_t end = 0;

    size_t size() const { return end - first; }
};

class TapTransform
{
public:
    explicit TapTransform(const Waveform& waveform);

    /// Takes span.size() taps. The band is valid until the next call.
    const cf32* to_band(const cf32* taps, const TapSpan& span);

    /// The adjoint, of conj(reference) times `band`.
    void correlate(const cf32* reference, const cf32* band, const TapSpan& span, cf32* taps);

private:
    size_t d_bins;
    Fft d_fft;
    std::vector<cf32> d_phases;
    std::vector<uint32_t> d_places;
    AlignedVector<cf32> d_taps;    ///< Zero between calls
    AlignedVector<cf32> d_product; ///< Its upper half is always zero
    AlignedVector<cf32> d_output;
};

} // namespace gr::otfs_isac::dsp
