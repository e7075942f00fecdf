#pragma once

#include "dsp/radar/model/correlation_cube.h"

#include <gnuradio/otfs_isac/radar_settings.h>

namespace gr::otfs_isac::dsp {

/// How a dwell is cut into blocks of time, and which lags of each block's correlations are kept.
///
/// The kept correlations pass through a filter that removes the outer 6% of the band. An ideal
/// fractional delay has tails without end, all at the band's edge; without that edge they end
/// within `filter_reach` samples, and so fit the kept lags.
struct DwellLayout {
    static constexpr ptrdiff_t filter_reach = 32;

    explicit DwellLayout(const RadarSettings& settings);
    /// The band filter at the frequencies of an FFT of this size.
    static AlignedVector<cf32> band_response(size_t size);

    size_t tx;
    size_t rx;
    size_t frame_samples;
    double dwell_samples;
    ptrdiff_t first_lag;
    size_t lags;
    size_t bins; ///< Of the spectra over lag: at least twice the lags
    size_t blocks = 0;
    CellGrid grid;   ///< What is searched
    size_t rows = 0; ///< Doppler bins that are kept: the grid's, and a margin for fits and tapers
    AlignedVector<cf32> band_filter; ///< [bin], real, 1 in the passband

    size_t pairs() const { return tx * rx; }
    /// Values in one block's correlations, which are stored [tx][rx][lag].
    size_t block_values() const { return pairs() * lags; }
    size_t block_start(size_t block) const;
    double block_samples() const { return dwell_samples / double(blocks); }
    /// The Doppler bin of the first kept row.
    ptrdiff_t first_bin() const { return -ptrdiff_t(rows / 2); }
    /// The sent samples at the start and at the end of a run of frames whose echoes, at the kept
    /// lags and through the filter, are not all within that run.
    size_t lead_samples() const { return size_t(filter_reach - first_lag); }
    size_t trail_samples() const { return size_t(first_lag + ptrdiff_t(lags) + filter_reach); }
};

} // namespace gr::otfs_isac::dsp
