// Between taps half a bin apart and the band of L bins:
//
//   G(f) = the sum over delays d of h(d) exp(-j 2 pi (f - (L - 1) / 2) d / (2 L)).
//
// Phases refer to the band's centre, so the overlap of two taps is a real sinc.
//
// That is an FFT of 2 L points. Taps within L / 32 bins of each other make so smooth a G that an
// FFT of a sixteenth the size gives knots, and a Kaiser-Bessel kernel the bins between them, as in
// a non-uniform FFT. The error is under -55 dB, and the two directions stay each other's adjoints.
#pragma once

#include "dsp/link/model/bin_kernels.h"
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

    /// The taps that the calls below take and give.
    void set_span(const TapSpan& span);

    /// `band` has room for bins::padded(L).
    void to_band(const cf32* taps, cf32* band);

    /// The adjoint, of conj(reference) times `band`.
    void correlate(const cf32* reference, const cf32* band, cf32* taps);

private:
    size_t intervals() const { return bins::padded(d_bins) / bins::knot_bins; }

    size_t d_bins;
    TapGrid d_grid;
    Fft d_fft;
    Fft d_knot_fft;
    std::vector<cf32> d_phases;
    std::vector<float> d_kernel;
    std::vector<float> d_kernel_gains; ///< Inverse, by taps from the span's middle

    TapSpan d_span;
    bool d_has_knots = false;
    std::vector<uint32_t> d_places; ///< Of the span's taps, in the FFT
    std::vector<cf32> d_factors;
    alignas(64) bins::KnotShape d_shape{};

    AlignedVector<cf32> d_taps;    ///< Zero between calls
    AlignedVector<cf32> d_product; ///< Zero outside the band
    AlignedVector<cf32> d_output;
};

} // namespace gr::otfs_isac::dsp
