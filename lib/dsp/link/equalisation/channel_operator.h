#pragma once

#include "dsp/link/model/multipath.h"
#include "dsp/link/model/tone_bank.h"
#include "dsp/math/fft.h"
#include "dsp/math/rows.h"

namespace gr::otfs_isac::dsp {

/// A multipath channel as a linear map from each antenna's spectrum to the received body.
///
/// The paths' Doppler tones span few dimensions, so the channel is kept as a sum of terms, each a
/// filter for every antenna followed by an envelope in time. A term costs one FFT, however many
/// paths and antennas there are. Terms come strongest first; all of them together are exact.
class ChannelOperator
{
public:
    ChannelOperator(const Waveform& waveform, size_t max_antennas, size_t max_terms);

    /// Keeps terms until what is left out has less than `neglected_power`.
    void set(const Multipath& channel, double neglected_power);

    size_t antennas() const { return d_antennas; }
    size_t terms() const { return d_terms; }
    /// How many of the kept terms leave out less than this power.
    size_t terms_within(double neglected_power) const;

    /// Takes GridSpectrum's spectra, and gives a body of the power that the symbols have.
    void apply(const Rows<cf32>& spectra, size_t terms, cf32* body);
    void apply_adjoint(const cf32* body, size_t terms, Rows<cf32>& spectra);

    const cf32* filter(size_t term, size_t antenna) const
    {
        return d_filters[term * d_antennas + antenna];
    }
    const cf32* envelope(size_t term) const { return d_envelopes[term]; }

private:
    size_t d_bins;
    size_t d_samples;
    double d_scale;
    size_t d_max_terms;
    size_t d_antennas = 1;
    size_t d_terms = 0;
    std::array<double, Multipath::max_paths + 1> d_power_from_term{};
    std::vector<double> d_overlaps;
    std::vector<double> d_modes;
    ToneBank d_delay_tones;
    ToneBank d_doppler_tones;
    Rows<cf32> d_filters;
    Rows<cf32> d_envelopes;
    Fft d_fft;
    AlignedVector<cf32> d_padded_band; ///< Always zero in the guard band
    AlignedVector<cf32> d_spectrum;
    AlignedVector<cf32> d_time;
};

} // namespace gr::otfs_isac::dsp
