#include "dsp/radio/frame_ledger.h"

namespace gr::otfs_isac::dsp {

FrameLedger::FrameLedger(const TimelineSettings& settings, const RunSettings& run)
    : d_settings(settings), d_run(run)
{
}

void FrameLedger::shed(int64_t begin, int64_t end)
{
    d_shed.add(begin, end);
    d_gaps.add(begin, end);
}

int64_t FrameLedger::frames_before(int64_t position) const
{
    return std::max((position - d_run.loop_delay_samples) / d_settings.frame_samples,
                    d_counted_frames);
}

/// A quarter of a frame into the next dwell, so that a mark there spares the dwell before.
int64_t FrameLedger::decision_position() const
{
    return d_next_dwell * dwell_samples() +
           std::max<int64_t>(0, d_run.loop_delay_samples + d_settings.frame_samples / 4);
}

/// A few frames around a hole give a wrong velocity too easily to be worth a report.
bool FrameLedger::is_mostly_lost(int64_t first_frame, int64_t frames_sent) const
{
    const int64_t frames = std::min(d_settings.frames_per_dwell, frames_sent - first_frame);
    int64_t whole = 0;
    for (int64_t frame = first_frame; frame < first_frame + frames; ++frame) {
        const int64_t begin = frame * d_settings.frame_samples + d_run.loop_delay_samples;
        whole += !d_gaps.touches(begin, begin + d_settings.frame_samples);
    }
    return whole > 0 && 2 * whole < frames;
}

/// Returns the length of the gap that leaves the next dwell out, or 0.
int64_t FrameLedger::decide_dwell(int64_t position, int64_t backlog_samples, int64_t frames_sent)
{
    const int64_t frame = d_settings.frame_samples;
    const int64_t begin = d_next_dwell++ * dwell_samples();
    const bool behind =
        !d_settings.lossless && begin / frame < frames_sent &&
        (backlog_samples > d_settings.backlog_samples ||
         d_shed.touches(begin - frame / 4, begin + dwell_samples() + d_run.echo_samples));
    if (!behind && !is_mostly_lost(begin / frame, frames_sent)) {
        return 0;
    }
    const int64_t length = dwell_samples() - frame / 2;
    d_counts.dwells_dropped += behind;
    (behind ? d_counts.frames_dropped : d_counts.frames_damaged) +=
        newly_lost_frames(position, position + length, frames_sent);
    return length;
}

int64_t FrameLedger::newly_lost_frames(int64_t begin, int64_t end, int64_t frames_sent)
{
    const int64_t frame = d_settings.frame_samples;
    const int64_t first = frames_before(begin);
    const int64_t last =
        std::min((end - d_run.loop_delay_samples + frame - 1) / frame, frames_sent);
    if (last <= first) {
        return 0;
    }
    d_counted_frames = last;
    return last - first;
}

Verdict FrameLedger::judge(int64_t position, int64_t stop, int64_t backlog_samples,
                           int64_t frames_sent)
{
    const int64_t remembered = d_settings.frame_samples + d_run.echo_samples;
    d_shed.forget_before(position - remembered);
    d_gaps.forget_before(position - std::max(remembered, d_settings.hold_samples));

    Verdict verdict;
    if (position == decision_position()) {
        verdict.gap_samples = decide_dwell(position, backlog_samples, frames_sent);
    }
    const Interval gap = d_gaps.next(position);
    const Interval shed = d_shed.next(position);
    verdict.is_lost = gap.begin == position;
    verdict.is_shed = shed.begin == position;
    verdict.end = std::min({stop, decision_position(), verdict.is_lost ? gap.end : gap.begin,
                            verdict.is_shed ? shed.end : shed.begin});
    if (verdict.is_lost && verdict.end > d_marked) {
        d_marked = gap.end;
        verdict.gap_samples = std::max(verdict.gap_samples, gap.end - position);
    }
    if (verdict.is_lost && !verdict.is_shed) {
        d_counts.frames_damaged += newly_lost_frames(position, verdict.end, frames_sent);
    }
    return verdict;
}

} // namespace gr::otfs_isac::dsp
