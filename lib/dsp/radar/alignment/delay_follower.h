#pragma once

#include "dsp/radar/alignment/path_search.h"

#include <string>

namespace gr::otfs_isac::dsp {

/// `radar.loop_delay_samples = "auto"`: keeps zero range on the strongest fixed path.
///
/// Each frame's last samples are probed for the path. When it has gone, samples were lost on one
/// side, and PathSearch finds it again. Within a dwell the delay changes only by such a jump, since
/// a delay that wavers would smear the leakage. Between dwells it follows a slow drift.
/// The path must hold 64 / min(frame, 8192) of one receive antenna's power: -21 dB at best.
class DelayFollower
{
public:
    /// `search_samples` is how far ahead one call of find() looks.
    DelayFollower(const RadarSettings& settings, int64_t search_samples);

    /// Received sample n + delay_samples() is sent sample n at zero range.
    double delay_samples() const { return double(d_path.delay_samples) + d_fraction_samples; }

    /// How far past a frame's start both streams should reach before find(), unless they end.
    int64_t lookahead_samples() const;

    /// Whether the frame has the path where it was. If not, call find(). Frames must rise.
    bool follows(const StreamPair& streams, int64_t frame);

    /// Whether find() would read ahead.
    bool will_search(int64_t frame) const
    {
        return frame >= std::max(d_usable_from, d_next_search);
    }

    /// Seeks the path, and returns whether the frame can be used at delay_samples(). Where no path
    /// is found, the last delay stays, the frame is used, and the dwell gets a warning.
    bool find(const StreamPair& streams, int64_t frame);

    /// What happened since the last call; empty if nothing did.
    std::string take_warning();

private:
    bool shows_path(const PathProbe::Look& look) const;
    PathProbe::Look look_at(const StreamPair& streams, int64_t frame, bool at_end);
    void follow_drift();
    void move_to(double delay_samples);
    bool adopt(const StreamPair& streams, const PathSearch::Found& found, int64_t frame);

    int64_t d_frame_samples;
    int64_t d_dwell_frames;
    int64_t d_search_samples;
    double d_cell_samples;
    PathSearch d_search;
    PathProbe d_probe;

    Path d_path; ///< Its coherence is 0 until one has been found
    double d_fraction_samples = 0;
    double d_path_gain = 0;      ///< |h|^2
    int64_t d_usable_from = 0;   ///< Earlier frames were lost
    int64_t d_trusted_until = 0; ///< Earlier frames have already been seen to hold the path
    int64_t d_dwell = 0;
    PathProbe::Line d_line_sum{};
    int64_t d_summed_frames = 0;

    int64_t d_next_search = 0; ///< Searches in vain come at growing intervals
    int64_t d_patience_frames = 1;
    bool d_was_lost = false;
    int64_t d_jump_samples = 0;
};

} // namespace gr::otfs_isac::dsp
