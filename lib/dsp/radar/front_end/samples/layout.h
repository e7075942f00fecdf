#pragma once

#include <gnuradio/otfs_isac/radar_settings.h>

namespace gr::otfs_isac::dsp {

/// The sizes that the front end works with.
///
/// Filters run by overlap-save: each frame is cut into blocks of `hop` samples, and a block's
/// transform of `bins` points starts with the `lags` samples that fill the filter.
struct FrontEndLayout {
    /// The radio's filters and a fractional delay ring this far before and after an echo.
    static constexpr size_t ringing_lags = 32;
    static constexpr size_t max_shift_samples = 64;

    explicit FrontEndLayout(const RadarSettings& settings);

    size_t tx;
    size_t rx;
    size_t frame_samples;
    size_t lags; ///< Of each antenna pair's filter, from -ringing_lags on
    size_t bins;
    size_t blocks_per_frame;
    size_t hop;
    size_t group_frames;    ///< Cleaned together, so that the filters can be fitted to each group
    size_t learning_frames; ///< The flaws are learnt from this many in a row,
    size_t run_up_frames;   ///< which are the quietest among this many

    size_t pairs() const { return tx * rx; }
    /// What one receiver's filters have to find.
    size_t unknowns() const { return tx * lags; }
    size_t max_samples() const { return learning_frames * frame_samples; }
    size_t max_blocks() const { return learning_frames * blocks_per_frame; }
    /// How much of the sent stream is read on each side of a frame.
    size_t context_samples() const { return lags - ringing_lags + max_shift_samples; }
};

} // namespace gr::otfs_isac::dsp
