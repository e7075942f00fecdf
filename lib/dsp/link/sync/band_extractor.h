#pragma once

#include "dsp/link/sync/clock_corrector.h"
#include "dsp/link/sync/interference.h"
#include "dsp/link/sync/sample_history.h"
#include "dsp/math/rows.h"

namespace gr::otfs_isac::dsp {

/// Cuts a body out of each antenna's stream, undoes the carrier and the sample clock, takes out
/// tones, and gives the spectrum on the band. The antennas come mixed by whiten_antennas().
class BandExtractor
{
public:
    BandExtractor(const Waveform& waveform, size_t rx);

    /// The carrier's phase is zero at the body's centre. False for silence.
    bool extract(const std::vector<SampleHistory>& histories, int64_t start, double carrier_bins,
                 double clock_offset);

    const Rows<cf32>& bands() const { return d_bands; }
    /// The band's power for each sample, in the stream's units, over all antennas.
    double power() const { return d_power; }

private:
    size_t d_bins;
    size_t d_samples;
    double d_power = 0;
    Fft d_fft;
    ToneSubtractor d_tones;
    ClockCorrector d_clock;
    AlignedVector<cf32> d_body;
    Rows<cf32> d_spectra;
    Rows<cf32> d_bands;
};

} // namespace gr::otfs_isac::dsp
