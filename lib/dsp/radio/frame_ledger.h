#pragma once

#include "dsp/radio/intervals.h"
#include "dsp/radio/timeline_settings.h"

namespace gr::otfs_isac::dsp {

struct FrameCounts {
    int64_t frames_damaged = 0; ///< Lost to a fault
    int64_t frames_dropped = 0; ///< The others that were in dropped dwells
    int64_t dwells_dropped = 0;
};

/// A run of samples that are all kept or all lost.
struct Verdict {
    int64_t end = 0;
    int64_t gap_samples = 0; ///< A gap that starts here, to be tagged
    bool is_lost = false;
    bool is_shed = false; ///< Lost for want of room, on the transmit side too
};

/// Which received samples are lost, which dwells are left out, and what that costs in frames.
///
/// Frame k is the received samples kL + d ... (k + 1)L + d - 1, for a frame of L and a loop delay
/// of d. Each lost frame is counted once.
class FrameLedger
{
public:
    FrameLedger(const TimelineSettings& settings, const RunSettings& run);

    void lose(int64_t begin, int64_t end) { d_gaps.add(begin, end); }
    /// Samples that a writer found no room for.
    void shed(int64_t begin, int64_t end);
    bool is_lost(int64_t position) const { return d_gaps.touches(position, position + 1); }

    /// Judges the samples from `position` on, and no further than `stop`. Each call goes on where
    /// the last one's verdict ended. The reader is `backlog_samples` behind.
    Verdict judge(int64_t position, int64_t stop, int64_t backlog_samples, int64_t frames_sent);

    /// Frame periods that lie before `position`, or have been counted as lost.
    int64_t frames_before(int64_t position) const;
    const FrameCounts& counts() const { return d_counts; }

private:
    int64_t dwell_samples() const { return d_settings.frames_per_dwell * d_settings.frame_samples; }
    int64_t decision_position() const;
    bool is_mostly_lost(int64_t first_frame, int64_t frames_sent) const;
    int64_t decide_dwell(int64_t position, int64_t backlog_samples, int64_t frames_sent);
    int64_t newly_lost_frames(int64_t begin, int64_t end, int64_t frames_sent);

    TimelineSettings d_settings;
    RunSettings d_run;
    Intervals d_gaps;
    Intervals d_shed;
    FrameCounts d_counts;
    int64_t d_marked = 0; ///< The end of the last gap that was given
    int64_t d_next_dwell = 0;
    int64_t d_counted_frames = 0;
};

} // namespace gr::otfs_isac::dsp
