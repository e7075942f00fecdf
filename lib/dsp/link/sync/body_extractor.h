#pragma once

#include "dsp/link/model/tone_bank.h"
#include "dsp/link/sync/clock_corrector.h"
#include "dsp/link/sync/link_state.h"
#include "dsp/link/sync/sample_history.h"

namespace gr::otfs_isac::dsp {

/// Cuts a body out of the stream and undoes the radio: DC, gain, carrier and sample clock.
/// The body has unit power, and GridSpectrum's band shift.
class BodyExtractor
{
public:
    explicit BodyExtractor(const Waveform& waveform);

    /// A shorter body is stretched too little to matter, or to measure.
    static bool follows_clock(const Waveform& waveform) { return waveform.grid_bins() >= 2048; }

    /// Updates the state's DC and scale, and rescales its channel to match. False for silence.
    bool extract(const SampleHistory& history, LinkState& state);

    /// Takes samples as they are, but for a gain and a carrier offset.
    void take(const cf32* samples, double scale, double carrier_bins);

    const cf32* body() const { return d_body.data(); }

    /// Improves the state's clock offset from what a good model of the whole body left.
    /// Returns the power of the error that this finds.
    double refine_clock(const cf32* residual, double noise_power, LinkState& state);

private:
    void rotate(double scale, double carrier_bins);

    bool d_follows_clock;
    size_t d_bins;
    size_t d_samples;
    Fft d_fft;
    ToneBank d_tone;
    ClockCorrector d_clock;
    double d_max_clock_offset;
    AlignedVector<cf32> d_body;
    AlignedVector<cf32> d_spectrum;
    AlignedVector<cf32> d_scratch;
};

} // namespace gr::otfs_isac::dsp
