#pragma once

#include "dsp/radar/alignment/sample_source.h"

#include <gnuradio/otfs_isac/waveform.h>

#include <algorithm>
#include <array>

namespace gr::otfs_isac::dsp {

/// The share of the sample rate that the signal fills.
inline double occupied_band(const Waveform& waveform)
{
    return std::min(1.0, double(waveform.grid_bins()) / double(waveform.body_samples));
}

/// A cheap look at one known path: the correlation of a short stretch at the lags around its delay.
///
/// A lone path at delay t gives c[k] = h sinc(band (k - t)). Its amplitude is read with that shape
/// as a matched filter, which peaks exactly at t however few lags are kept.
class PathProbe
{
public:
    static constexpr int64_t reach = 8;
    using Line = std::array<cf64, 2 * reach + 1>;

    struct Look {
        Line line{};           ///< c[k] / sqrt(E_s E_r), the path's whole delay in the middle
        double power_gain = 0; ///< E_r / E_s
    };

    PathProbe(size_t max_samples, double band);

    /// As many samples as put the path 24 dB over chance. Half its power is then six deviations
    /// off.
    size_t samples_for(double coherence) const;

    /// The stretch is `samples` long, from `sent_start` of the sent stream.
    Look look(const StreamPair& streams, const Path& path, int64_t sent_start, size_t samples);

    /// The coherence of a path `offset` samples from the line's middle.
    double coherence(const Line& line, double offset) const;
    /// Where that peaks, within two samples of `offset`.
    double peak_near(const Line& line, double offset) const;

    /// Whether what changes from frame to frame arrives by the path too. Pilots alone match a whole
    /// number of frames away from the true delay.
    bool carries_data(const StreamPair& streams, const Path& path, int64_t sent_start,
                      size_t samples, int64_t frame_samples);

private:
    size_t d_max_samples;
    double d_band;
    AlignedVector<cf32> d_sent;
    AlignedVector<cf32> d_received;
    AlignedVector<cf32> d_change;
};

} // namespace gr::otfs_isac::dsp
