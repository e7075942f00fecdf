#pragma once

#include "dsp/link/paths/path_decoder.h"
#include "dsp/link/sync/frame_tracker.h"

namespace gr::otfs_isac::dsp {

/// A second opinion where pilots are few or lie among the data: on compact grids and in version 1.
/// A channel of a few steady paths has far fewer unknowns than taps do, and each frame predicts the
/// next. So it takes frames one after another, on the first antenna alone.
///
/// Paths of high Doppler also cost far less than the terms that taps need for them. So it tries
/// such a channel now and then, and takes the lead while its predictions hold.
class PathFollower
{
public:
    /// `format` must outlive it.
    PathFollower(const FrameFormat& format, bool stop_early);

    /// Whether to try a frame with which the other decoder got this far.
    bool wants(FrameResult::Outcome outcome);

    /// Follows a frame that the other decoder measured with so many terms.
    void note_terms(size_t terms);
    /// Whether it should have the next frame before the other decoder does.
    bool leads() const;

    /// Begins again at a find. The result's start and carrier are centred on its paths.
    void probe(const SampleHistory& history, const FrameForecast& forecast, FrameResult& result);

    /// `is_rescue` says that the other decoder failed.
    void decode(const SampleHistory& history, const FrameForecast& forecast, bool is_rescue,
                FrameResult& result);

    void forget()
    {
        d_last_index.reset();
        d_steady_frames = 0;
    }

private:
    void start_from(const FrameForecast& forecast);
    void describe(PathDecoder::Outcome outcome, FrameResult& result);

    const FrameFormat& d_format;
    PathDecoder d_decoder;
    LinkState d_last;
    std::optional<int64_t> d_last_index;
    bool d_last_decoded = false;
    size_t d_frames_to_follow = 0;
    size_t d_steady_frames = 0; ///< Decoded as predicted, in a row
    size_t d_fast_frames = 0;
    double d_credit; ///< In rescues that fail
};

} // namespace gr::otfs_isac::dsp
