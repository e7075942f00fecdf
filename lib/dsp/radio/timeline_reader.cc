// The reader's side of the timeline: which samples it gets, and which dwells it loses.
#include "dsp/radio/timeline.h"

namespace gr::otfs_isac::dsp {

/// A quarter of a frame into the next dwell, so that a mark there spares the dwell before.
int64_t Timeline::dwell_decision_position() const
{
    return d_now.next_dwell * d_settings.frames_per_dwell * d_settings.frame_samples +
           std::max<int64_t>(0, d_run.loop_delay_samples + d_settings.frame_samples / 4);
}

/// A few frames around a hole give a wrong velocity too easily to be worth a report.
bool Timeline::is_mostly_lost(int64_t first_frame) const
{
    const int64_t frames = std::min(d_settings.frames_per_dwell, frames_sent() - first_frame);
    int64_t whole = 0;
    for (int64_t frame = first_frame; frame < first_frame + frames; ++frame) {
        const int64_t begin = frame * d_settings.frame_samples + d_run.loop_delay_samples;
        whole += !d_now.gaps.touches(begin, begin + d_settings.frame_samples);
    }
    return whole > 0 && 2 * whole < frames;
}

/// Returns the length of the gap that leaves the next dwell out, or 0.
int64_t Timeline::decide_dwell()
{
    const int64_t frame = d_settings.frame_samples;
    const int64_t dwell = d_settings.frames_per_dwell * frame;
    const int64_t begin = d_now.next_dwell++ * dwell;
    const bool behind = !d_settings.lossless && begin / frame < frames_sent() &&
                        (settled() - d_now.read > d_settings.backlog_samples ||
                         d_now.shed.touches(begin - frame / 4, begin + dwell + d_run.echo_samples));
    if (!behind && !is_mostly_lost(begin / frame)) {
        return 0;
    }
    const int64_t length = dwell - frame / 2;
    d_now.counts.dwells_dropped += behind;
    count_lost_frames(d_now.read, d_now.read + length,
                      behind ? d_now.counts.frames_dropped : d_now.counts.frames_damaged);
    return length;
}

void Timeline::count_lost_frames(int64_t begin, int64_t end, int64_t& counter)
{
    const int64_t frame = d_settings.frame_samples;
    const int64_t first =
        std::max((begin - d_run.loop_delay_samples) / frame, d_now.counted_frames);
    const int64_t last =
        std::min((end - d_run.loop_delay_samples + frame - 1) / frame, frames_sent());
    if (last > first) {
        counter += last - first;
        d_now.counted_frames = last;
    }
}

Stretch Timeline::read(cf32* const* streams, int64_t count)
{
    Lock lock(d_mutex);
    const int64_t position = d_now.read;
    const auto over = [&] { return d_now.stopped || position >= end(); };
    d_readable.wait_for(lock, longest_wait, [&] { return over() || settled() > position; });
    Stretch stretch;
    stretch.ended = over();
    int64_t stop = std::min(position + count, settled());
    if (stretch.ended || stop <= position) {
        return stretch;
    }

    // A stretch is cut wherever a mark is due or its samples change between kept and lost.
    const auto covers = [&](const Interval& interval) {
        stop = std::min(stop, interval.begin == position ? interval.end : interval.begin);
        return interval.begin == position;
    };
    if (position == dwell_decision_position()) {
        stretch.gap_samples = decide_dwell();
    }
    stop = std::min(stop, dwell_decision_position());
    if (!d_delay_changes.empty() && d_delay_changes.front().position <= position) {
        stretch.delay_samples = d_delay_changes.front().samples;
        d_delay_changes.erase(d_delay_changes.begin());
    }
    if (!d_delay_changes.empty()) {
        stop = std::min(stop, std::max(position + 1, d_delay_changes.front().position));
    }
    const Interval gap = d_now.gaps.next(position);
    const bool in_gap = covers(gap);
    const bool shed = covers(d_now.shed.next(position));
    const bool unsent = d_settings.sent_channels && covers({std::max(position, d_now.sent), end()});
    if (in_gap && stop > d_now.marked) {
        d_now.marked = gap.end;
        stretch.gap_samples = std::max(stretch.gap_samples, gap.end - position);
    }
    if (in_gap && !shed) {
        count_lost_frames(position, stop, d_now.counts.frames_damaged);
    }
    stretch.samples = stop - position;
    d_now.promised = stop;
    lock.unlock();

    const auto give = [&](SampleRing& ring, size_t channels, bool lost) {
        for (size_t channel = 0; channel < channels; ++channel, ++streams) {
            if (lost) {
                std::fill_n(*streams, stretch.samples, cf32());
            } else {
                ring.read(channel, position, *streams, stretch.samples);
            }
        }
    };
    give(d_received, d_settings.received_channels, in_gap);
    give(d_sent, d_settings.sent_channels, shed || unsent);

    lock.lock();
    d_now.read = stop;
    const int64_t remembered = d_settings.frame_samples + d_run.echo_samples;
    d_now.shed.forget_before(stop - remembered);
    d_now.gaps.forget_before(stop - std::max(remembered, d_settings.hold_samples));
    d_writable.notify_all();
    return stretch;
}

} // namespace gr::otfs_isac::dsp
