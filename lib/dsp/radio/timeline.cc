#include "dsp/radio/timeline.h"

#include "dsp/radio/full_scale.h"

namespace gr::otfs_isac::dsp {

namespace {

constexpr size_t max_delay_changes = 1024;
/// An X410 moves up to four samples a clock, and calls any other start time late.
constexpr int64_t burst_alignment = 4;
/// Just under the top code of the coarsest wire format.
constexpr float receive_clip_level = 0.99F;

} // namespace

Timeline::Timeline(const TimelineSettings& settings)
    : d_settings(settings), d_clock{settings.tick_rate_hz, settings.ticks_per_sample, {}},
      d_sent(settings.sent_channels, settings.capacity_samples),
      d_received(settings.received_channels, settings.capacity_samples)
{
    require(settings.frame_samples > 0 && settings.frames_per_dwell > 0 &&
                settings.ticks_per_sample > 0,
            "frames, dwells and sample periods must not be empty");
    require(settings.capacity_samples > settings.hold_samples + settings.frame_samples,
            "the timeline must be longer than the hold and a frame");
    d_delay_changes.reserve(max_delay_changes);
}

void Timeline::prepare(const RunSettings& run)
{
    const Lock lock(d_mutex);
    d_run = run;
    d_now = State();
    d_delay_changes.clear();
}

void Timeline::set_start_time(const DeviceTime& time)
{
    const Lock lock(d_mutex);
    d_clock.origin = time;
}

void Timeline::stop(const std::string& failure)
{
    const Lock lock(d_mutex);
    if (!d_now.stopped) {
        d_now.failure = failure;
    }
    d_now.stopped = true;
    d_readable.notify_all();
    d_writable.notify_all();
}

bool Timeline::ended() const
{
    const Lock lock(d_mutex);
    return d_now.stopped || d_now.read >= end();
}

std::string Timeline::failure() const
{
    const Lock lock(d_mutex);
    return d_now.failure;
}

RadioCounts Timeline::counts() const
{
    const Lock lock(d_mutex);
    RadioCounts counts = d_now.counts;
    const int64_t passed = (d_now.read - d_run.loop_delay_samples) / d_settings.frame_samples;
    counts.frames = std::min(std::max(passed, d_now.counted_frames), frames_sent());
    counts.received_samples = d_now.received;
    counts.backlog_samples = std::max<int64_t>(0, settled() - d_now.read);
    return counts;
}

int64_t Timeline::frames_sent() const
{
    return std::min(d_now.last_sent, d_run.samples) / d_settings.frame_samples;
}

int64_t Timeline::end() const
{
    return d_now.last_sent == INT64_MAX ? INT64_MAX : d_now.last_sent + d_run.echo_samples;
}

int64_t Timeline::settled() const
{
    return std::min(d_now.received - d_settings.hold_samples, end());
}

int64_t Timeline::room(int64_t position) const
{
    return std::max<int64_t>(0, d_now.read + d_settings.capacity_samples - position);
}

int64_t Timeline::wait_for_room(Lock& lock, const int64_t& position, int64_t count)
{
    if (!d_settings.lossless) {
        return count;
    }
    d_writable.wait_for(lock, longest_wait, [&] { return d_now.stopped || room(position) > 0; });
    return std::min(count, room(position));
}

/// How many of these samples fit. The rest are noted as shed.
int64_t Timeline::keep(int64_t position, int64_t count)
{
    const int64_t kept = std::min(count, room(position));
    d_now.shed.add(position + kept, position + count);
    d_now.gaps.add(position + kept, position + count);
    return kept;
}

int64_t Timeline::sendable(int64_t count)
{
    Lock lock(d_mutex);
    if (d_now.stopped || d_now.sent >= d_run.samples) {
        return -1;
    }
    count = std::min(count, d_run.samples - d_now.sent);
    return d_settings.sent_channels ? wait_for_room(lock, d_now.sent, count) : count;
}

void Timeline::send(const cf32* const* samples, int64_t count, float scale, int64_t clipped)
{
    Lock lock(d_mutex);
    const int64_t position = d_now.sent;
    const int64_t kept = d_settings.sent_channels ? keep(position, count) : 0;
    lock.unlock();
    for (size_t channel = 0; channel < d_settings.sent_channels; ++channel) {
        d_sent.write(channel, position, samples[channel], kept, scale);
    }
    lock.lock();
    d_now.sent += count;
    d_now.counts.tx_clipped_samples += clipped;
}

bool Timeline::wants_restart() const
{
    const Lock lock(d_mutex);
    return d_now.restarting;
}

void Timeline::end_burst()
{
    const Lock lock(d_mutex);
    d_now.earliest_burst = d_now.sent + d_settings.packet_samples;
    ++d_now.counts.transmit_restarts;
}

int64_t Timeline::samples_before_burst() const
{
    const Lock lock(d_mutex);
    if (!d_now.restarting || d_now.counts.transmit_restarts == 0) {
        return 0;
    }
    const int64_t start = std::max(
        {d_now.sent, d_now.earliest_burst, d_now.received + d_settings.restart_lead_samples});
    return (start + burst_alignment - 1) / burst_alignment * burst_alignment - d_now.sent;
}

DeviceTime Timeline::begin_burst()
{
    const Lock lock(d_mutex);
    if (d_now.restarting && d_now.counts.transmit_restarts > 0) {
        d_now.gaps.add(d_now.idle_since, d_now.sent + d_run.echo_samples);
        d_now.restarting = false;
    }
    return d_clock.time(d_now.sent * d_settings.ticks_per_sample);
}

void Timeline::end_transmission()
{
    const Lock lock(d_mutex);
    d_now.last_sent = d_now.sent;
    d_readable.notify_all();
}

void Timeline::set_receive_time(const DeviceTime& time)
{
    Lock lock(d_mutex);
    const int64_t ticks = d_clock.ticks(time);
    const int64_t position = d_clock.nearest_sample(ticks);
    const int64_t offset_ticks = ticks - position * d_settings.ticks_per_sample;
    d_now.has_receive_time = true;
    if (position == d_now.received && offset_ticks == d_now.receive_offset_ticks) {
        return;
    }
    if (position < d_now.received) {
        lock.unlock();
        stop("the radio's clock went backwards. Let nothing else set its time during a run.");
        return;
    }
    if (d_now.received < end()) {
        ++d_now.counts.overflows;
    }
    d_now.gaps.add(d_now.received, std::max(position, d_now.received + 1));
    d_now.received = position;
    if (offset_ticks != d_now.receive_offset_ticks) {
        if (d_delay_changes.size() == max_delay_changes) {
            d_now.gaps.add(d_delay_changes.back().position, position);
            d_delay_changes.pop_back();
        }
        // Samples taken late see each echo at an earlier index.
        d_delay_changes.push_back(
            {position, double(-offset_ticks) / double(d_settings.ticks_per_sample)});
        d_now.receive_offset_ticks = offset_ticks;
    }
    if (d_now.restarting) {
        d_now.gaps.add(d_now.idle_since, position);
    }
    if (position > d_now.sent && d_now.last_sent == INT64_MAX) {
        request_restart(d_now.sent - d_settings.queue_samples);
    }
}

int64_t Timeline::receive(const cf32* const* samples, int64_t count)
{
    Lock lock(d_mutex);
    if (!d_now.has_receive_time) {
        return count;
    }
    count = wait_for_room(lock, d_now.received, count);
    const int64_t position = d_now.received;
    const int64_t kept = keep(position, count);
    lock.unlock();
    int64_t clipped = 0;
    for (size_t channel = 0; channel < d_settings.received_channels; ++channel) {
        d_received.write(channel, position, samples[channel], kept);
        clipped += count_clipped(samples[channel], count, receive_clip_level);
    }
    lock.lock();
    d_now.received += count;
    d_now.counts.rx_clipped_samples += clipped;
    // A stalled host sends no packets, so the device reports none as late. The receiver passing the
    // transmitter shows it in time.
    if (d_now.received > d_now.sent && d_now.last_sent == INT64_MAX) {
        request_restart(d_now.sent - d_settings.queue_samples);
    }
    if (d_now.restarting) {
        d_now.gaps.add(d_now.idle_since, d_now.received);
    }
    d_readable.notify_one();
    return count;
}

/// Without a time, a fault may lie anywhere in what is still held.
int64_t Timeline::fault_position(const std::optional<DeviceTime>& time) const
{
    return time ? d_clock.nearest_sample(d_clock.ticks(*time))
                : std::max(d_now.promised, d_now.received - d_settings.hold_samples);
}

void Timeline::spoil(int64_t begin, int64_t end)
{
    const int64_t last_read = std::min(end, d_now.promised - 1);
    if (last_read >= begin && !d_now.gaps.touches(last_read, last_read + 1)) {
        ++d_now.counts.unmarked_faults;
    }
    d_now.gaps.add(begin, end + d_settings.packet_samples + d_run.echo_samples);
}

void Timeline::request_restart(int64_t position)
{
    d_now.idle_since = d_now.restarting ? std::min(d_now.idle_since, position) : position;
    d_now.restarting = true;
    d_now.gaps.add(d_now.idle_since, d_now.received);
}

void Timeline::report_underflow(const std::optional<DeviceTime>& time)
{
    const Lock lock(d_mutex);
    const int64_t position = fault_position(time);
    if (position >= d_now.last_sent) {
        return;
    }
    // Every channel reports the same underflow.
    if (std::abs(position - d_now.last_underflow) >= d_settings.packet_samples) {
        ++d_now.counts.underflows;
        d_now.last_underflow = position;
        if (!d_now.restarting) {
            d_now.idle_since = position;
        }
    }
    d_now.idle_since = std::min(d_now.idle_since, position);
    spoil(position, time ? position : d_now.received);
}

void Timeline::report_late_packet(const std::optional<DeviceTime>& time)
{
    const Lock lock(d_mutex);
    ++d_now.counts.late_packets;
    // The device checks times only while idle. It resumes on the old timeline with the first packet
    // that is early, which starts within a packet of the last one that it discarded.
    spoil(d_now.idle_since, time ? fault_position(time) : d_now.received);
}

void Timeline::report_sequence_error(const std::optional<DeviceTime>& time)
{
    const Lock lock(d_mutex);
    ++d_now.counts.sequence_errors;
    // The channel that lost a packet stays shifted until its burst ends.
    request_restart(fault_position(time) - (time ? d_settings.packet_samples : 0));
}

} // namespace gr::otfs_isac::dsp
