// An approximate inverse of a residual's covariance. At each time and frequency it applies
//
//   (variance * the mean over the transmit antennas of h h^H + N)^-1
//
// across the receive antennas. That is exact for one transmit antenna and a still channel.
#pragma once

#include "dsp/link/estimation/noise_model.h"
#include "dsp/link/model/short_time_blocks.h"

namespace gr::otfs_isac::dsp {

class TimeFrequencyFilter
{
public:
    TimeFrequencyFilter(const Waveform& waveform, size_t rx);

    /// Returns the share of the channel's power that it fails to describe. Below `negligible` it
    /// takes the channel as still.
    double set_channel(const FadingChannel& channel, double delay_deviation_bins,
                       double negligible);

    /// On the band of each receive antenna.
    void apply(const NoiseModel& noise, double variance, const cf32* const* in, cf32* const* out);

private:
    void set_blocks(const FadingChannel& channel);

    size_t d_bins;
    size_t d_samples;
    size_t d_rx;
    std::array<double, bins::max_rx> d_missed_powers{};
    ShortTimeBlocks d_blocks;
    Fft d_fft;
    Rows<cf32> d_cross_powers; ///< By bins::lower(), block after block
    Rows<cf32> d_sampled_filters;
    Rows<cf32> d_spectra;
    Rows<cf32> d_bodies;
    Rows<cf32> d_filtered;
};

} // namespace gr::otfs_isac::dsp
