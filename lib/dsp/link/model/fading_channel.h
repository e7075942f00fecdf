// A channel of any number of paths over one body. Receive antenna r hears, on the L bins of the
// band,
//
//   Y_r = the sum over terms q of B_q (the sum over transmit antennas a of G_rqa X_a),
//
// with TimeBasis's B_q, a filter G for each, and spectra X whose powers add up to 1.
#pragma once

#include "dsp/link/model/bin_kernels.h"
#include "dsp/link/model/time_basis.h"

#include <gnuradio/otfs_isac/link_settings.h>

namespace gr::otfs_isac::dsp {

class FadingChannel
{
public:
    FadingChannel(const Waveform& waveform, size_t max_tx, size_t rx);

    size_t bins() const { return d_bins; }
    size_t rx() const { return d_rx; }
    size_t tx() const { return d_tx; } ///< In track mode the beam is one antenna
    size_t terms() const { return d_terms; }
    TimeBasis& basis() { return d_basis; }

    /// Leaves no terms.
    void clear(size_t tx);
    /// Adds terms of zero until there are so many.
    void grow(size_t terms);

    /// One antenna's paths as they are in this frame, once `carrier_bins` has been removed and
    /// the samples multiplied by `gain`. Terms are kept until they hold less than `least_power`.
    void assign(const KnownChannel& known, const Waveform& waveform, uint64_t frame,
                double carrier_bins, double gain, double least_power);

    cf32* filter(size_t rx, size_t term, size_t tx) { return d_filters[row(rx, term, tx)]; }
    const cf32* filter(size_t rx, size_t term, size_t tx) const
    {
        return d_filters[row(rx, term, tx)];
    }

    /// Call it after changing an antenna's filters, for the powers below.
    void measure(size_t rx);
    /// What symbols of unit power arrive with: in each bin, in all, and by term over all antennas.
    const float* bin_powers(size_t rx) const { return d_bin_powers[rx]; }
    double power(size_t rx) const;
    TimeBasis::PerTerm term_powers() const;

    /// The mean over time and the transmit antennas of G_row conj(G_column), in each bin.
    void cross_powers(size_t row, size_t column, cf32* out) const;

    /// Y_r, from each transmit antenna's spectrum.
    void apply(size_t rx, const Rows<cf32>& spectra, cf32* out);
    /// Overwrites the spectra for the first receive antenna, and adds to them for the others.
    void apply_adjoint(size_t rx, const cf32* in, Rows<cf32>& spectra);

    /// Doppler as a line across the band: the carrier's error, and the sample clock's.
    struct Drift {
        double carrier_bins = 0;
        double clock_offset = 0;
        double clock_variance = 1;
        double fading_share = 1; ///< Of the Doppler spread, what the line leaves
    };
    Drift drift();
    /// The same line in what the channel leaves of the spectra. Being two numbers, it shows there
    /// long before a term's taps do.
    Drift drift_left(const Rows<cf32>& spectra, const Rows<cf32>& residuals,
                     const Rows<float>& weights);
    double doppler_deviation_bins() const;

private:
    size_t row(size_t rx, size_t term, size_t tx) const { return (term * d_tx + tx) * d_rx + rx; }

    size_t d_bins;
    size_t d_rx;
    size_t d_tx = 1;
    size_t d_terms = 0;
    TimeBasis d_basis;
    Rows<cf32> d_filters;
    Rows<float> d_bin_powers;
    std::array<TimeBasis::PerTerm, bins::max_rx> d_term_powers{};
    AlignedVector<float> d_frequencies; ///< From -1/2 to 1/2
    AlignedVector<cf32> d_scratch;
};

/// Of the paths' delays, weighted by their power.
double delay_deviation_bins(const KnownChannel& known, const Waveform& waveform);

/// A channel's mean Doppler in bins, times its power, is the sum over q of this times
/// Im conj(h_q) h_(q + 1). The mean is under the window 1 - t^2, so that dropped terms hardly
/// count.
inline double doppler_weight(size_t term)
{
    const auto degree = double(term);
    return 3 * (degree + 1) * (degree + 1) / (pi * std::sqrt((2 * degree + 1) * (2 * degree + 3)));
}

} // namespace gr::otfs_isac::dsp
