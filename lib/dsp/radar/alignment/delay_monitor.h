#pragma once

#include "dsp/radar/alignment/path_probe.h"
#include "dsp/radar/alignment/sliding_correlator.h"

#include <gnuradio/otfs_isac/radar_settings.h>

#include <optional>
#include <string>

namespace gr::otfs_isac::dsp {

/// Under a loop delay that the user gave, says when the streams no longer fit it.
///
/// Now and then it surveys the delays from 16384 samples before the span to as many past it, and in
/// between it probes the strongest path that it found. It reads only what came before a frame's
/// end.
class DelayMonitor
{
public:
    explicit DelayMonitor(const RadarSettings& settings);

    /// How far before a frame's end it reads.
    int64_t history_samples() const;

    /// The warning for a dwell whose last frame is `frame`, or nothing. Frames must rise.
    std::string inspect(const StreamPair& streams, int64_t frame, int64_t delay_samples,
                        bool found_nothing);

    void reset();

private:
    void survey(const StreamPair& streams, int64_t end, int64_t delay_samples);
    bool still_has_path(const StreamPair& streams, int64_t end, int64_t delay_samples);
    bool is_in_span(int64_t lag) const { return lag >= -d_margin && lag <= d_span + d_margin; }
    bool may_be_a_prefix(int64_t lag, double coherence) const;

    int64_t d_frame_samples;
    int64_t d_body_samples;
    int64_t d_span;
    int64_t d_margin;
    SlidingCorrelator d_sent_piece;
    SlidingCorrelator d_received_piece;
    PathProbe d_probe;

    SlidingCorrelator::Match d_strongest; ///< Its delay counts from the loop delay
    bool d_has_correlated = false;
    bool d_is_mirrored = false;
    std::optional<int64_t> d_first_end;
    int64_t d_next_survey = 0; ///< This and the next are samples of the sent stream
    int64_t d_next_probe = 0;
};

} // namespace gr::otfs_isac::dsp
