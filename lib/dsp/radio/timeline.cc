#include "dsp/radio/timeline.h"

#include "dsp/radio/full_scale.h"

#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

constexpr std::chrono::milliseconds longest_wait{50};
constexpr int64_t most_vain_restarts = 4;
/// Just under the top code of the coarsest wire format.
constexpr float receive_clip_level = 0.99F;

} // namespace

Timeline::Timeline(const TimelineSettings& settings)
    : d_settings(settings), d_clock{settings.tick_rate_hz, settings.ticks_per_sample, {}},
      d_sent(settings.sent_channels, settings.capacity_samples),
      d_received(settings.received_channels, settings.capacity_samples), d_now(settings, d_run)
{
    require(settings.frame_samples > 0 && settings.frames_per_dwell > 0 &&
                settings.ticks_per_sample > 0,
            "frames, dwells and sample periods must not be empty");
    require(settings.capacity_samples > settings.hold_samples + settings.frame_samples,
            "the timeline must be longer than the hold and a frame");
}

void Timeline::prepare(const RunSettings& run)
{
    const Lock lock(d_mutex);
    d_run = run;
    d_now = State(d_settings, run);
}

void Timeline::set_start_time(const DeviceTime& time)
{
    const Lock lock(d_mutex);
    d_clock.origin = time;
    d_now.has_start_time = true;
    d_now.receive_clock.expect(-d_settings.early_samples);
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
    static_cast<FrameCounts&>(counts) = d_now.ledger.counts();
    static_cast<BurstCounts&>(counts) = d_now.bursts.counts();
    counts.frames = std::min(d_now.ledger.frames_before(d_now.read), frames_sent());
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

int64_t Timeline::position_of(const DeviceTime& time) const
{
    return d_clock.nearest_sample(d_clock.ticks(time));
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
    d_now.ledger.shed(position + kept, position + count);
    return kept;
}

int64_t Timeline::sendable(int64_t count)
{
    Lock lock(d_mutex);
    if (d_now.stopped || d_now.sent >= std::min(d_run.samples, d_now.last_sent)) {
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
    return d_now.bursts.wants_end();
}

void Timeline::end_burst()
{
    const Lock lock(d_mutex);
    d_now.bursts.end_burst(d_now.sent);
}

std::optional<DeviceTime> Timeline::begin_burst(int64_t& unsent)
{
    const Lock lock(d_mutex);
    unsent = d_now.bursts.next_start(d_now.sent) - d_now.sent;
    d_now.last_heard = std::max(d_now.last_heard, d_now.sent);
    if (unsent > 0) {
        return std::nullopt;
    }
    if (const auto outage = d_now.bursts.outage()) {
        d_now.ledger.lose(*outage, d_now.sent + d_run.echo_samples);
    }
    d_now.bursts.begin_burst(d_now.sent);
    return d_clock.time(d_now.sent * d_settings.ticks_per_sample);
}

void Timeline::end_transmission()
{
    const Lock lock(d_mutex);
    d_now.last_sent = d_now.sent;
    d_readable.notify_all();
}

bool Timeline::abandon_silent_receiver()
{
    Lock lock(d_mutex);
    const int64_t transmitted = d_now.sent - d_settings.queue_samples - d_settings.device_samples;
    if (transmitted - d_now.last_heard <= d_settings.silence_samples) {
        return false;
    }
    if (d_now.vain_restarts++ == most_vain_restarts) {
        lock.unlock();
        stop("the radio transmits, but gives no samples however often its receiver is started. "
             "Check the cable, and the network's MTU and firewall.");
        return false;
    }
    ++d_now.counts.receive_restarts;
    d_now.receive_clock.forget();
    return true;
}

void Timeline::set_receiver_restart(const DeviceTime& time)
{
    const Lock lock(d_mutex);
    const int64_t position = position_of(time) - d_settings.early_samples;
    d_now.receive_clock.expect(position);
    d_now.ledger.lose(d_now.received, position + d_run.echo_samples);
    d_now.received = std::max(d_now.received, position);
    d_now.last_heard = std::max(d_now.sent, position);
}

bool Timeline::has_receive_time() const
{
    const Lock lock(d_mutex);
    return d_now.receive_clock.position().has_value();
}

void Timeline::set_receive_time(const DeviceTime& time)
{
    using News = ReceiveClock::News;
    Lock lock(d_mutex);
    const int64_t position = position_of(time);
    const News news = d_now.receive_clock.tag(position, d_clock.ticks(time) -
                                                            position * d_settings.ticks_per_sample);
    if (news == News::backwards) {
        lock.unlock();
        stop("the radio's clock went backwards. Let nothing else set its time during a run.");
    }
    if (news != News::start && news != News::jump) {
        return;
    }
    const int64_t next = std::max(position, d_now.received);
    if (position > d_now.received || (news == News::jump && position == d_now.received)) {
        d_now.counts.overflows += d_now.received < end();
        d_now.ledger.lose(d_now.received, std::max(position, d_now.received + 1));
    }
    d_now.ledger.lose(d_now.delays.add(next, d_now.receive_clock.delay_samples()), next);
    advance_receiver(next);
}

int64_t Timeline::receive(const cf32* const* samples, int64_t count)
{
    Lock lock(d_mutex);
    const auto arriving = d_now.receive_clock.position();
    if (!arriving) {
        return count;
    }
    const int64_t position = d_now.received;
    if (*arriving < position) { // From before the start
        count = std::min(count, position - *arriving);
        d_now.receive_clock.advance(count);
        return count;
    }
    count = wait_for_room(lock, d_now.received, count);
    if (d_now.receive_clock.position()) {
        d_now.receive_clock.advance(count);
    }
    const int64_t kept = keep(position, count);
    lock.unlock();
    int64_t clipped = 0;
    for (size_t channel = 0; channel < d_settings.received_channels; ++channel) {
        d_received.write(channel, position, samples[channel], kept);
        clipped += count_clipped(samples[channel], count, receive_clip_level);
    }
    lock.lock();
    d_now.counts.rx_clipped_samples += clipped;
    d_now.vain_restarts = 0;
    advance_receiver(position + count);
    return count;
}

void Timeline::advance_receiver(int64_t position)
{
    if (d_now.changing_gain) {
        d_now.ledger.lose(d_now.received, position);
    }
    d_now.received = std::max(d_now.received, position);
    d_now.last_heard = std::max(d_now.last_heard, d_now.sent);
    d_now.bursts.note_device_position(position);
    // A stalled host sends no packets, so the device reports none as late. The receiver passing the
    // transmitter shows it in time.
    if (position > d_now.sent && d_now.last_sent == INT64_MAX) {
        d_now.bursts.request_restart(d_now.sent - d_settings.queue_samples);
    }
    mark_outage();
    d_readable.notify_one();
}

void Timeline::mark_outage()
{
    if (const auto outage = d_now.bursts.outage()) {
        count_if_read({*outage, d_now.received});
        d_now.ledger.lose(*outage, d_now.received);
    }
}

void Timeline::count_if_read(const Interval& faulty)
{
    const int64_t last_read = std::min(faulty.end, d_now.promised - 1);
    if (last_read >= std::max<int64_t>(faulty.begin, 0) && !d_now.ledger.is_lost(last_read)) {
        ++d_now.counts.unmarked_faults;
    }
}

/// Without a time, a fault may lie anywhere in what is still held. None if it is not of this run.
std::optional<int64_t> Timeline::fault_position(const std::optional<DeviceTime>& time) const
{
    const int64_t position =
        time ? position_of(*time)
             : std::max(d_now.promised, d_now.received - d_settings.hold_samples);
    const bool is_stale = !d_now.has_start_time || (time && position < 0);
    return is_stale ? std::nullopt : std::optional(position);
}

/// The device resumes within a packet of the last one that it discarded.
void Timeline::spoil(const Interval& sent)
{
    count_if_read(sent);
    d_now.ledger.lose(sent.begin, sent.end + d_settings.packet_samples + d_run.echo_samples);
    mark_outage();
}

void Timeline::report_underflow(const std::optional<DeviceTime>& time)
{
    const Lock lock(d_mutex);
    if (const auto position = fault_position(time); position && *position < d_now.last_sent) {
        const Interval lost = d_now.bursts.underflow(*position);
        spoil({lost.begin, time ? lost.end : std::max(lost.end, d_now.received)});
    }
}

void Timeline::report_late_packet(const std::optional<DeviceTime>& time)
{
    const Lock lock(d_mutex);
    if (const auto position = fault_position(time)) {
        spoil(d_now.bursts.late_packet(time ? *position : d_now.received));
    }
}

void Timeline::report_sequence_error(const std::optional<DeviceTime>& time)
{
    const Lock lock(d_mutex);
    if (const auto position = fault_position(time)) {
        ++d_now.counts.sequence_errors;
        // The channel that lost a packet stays shifted until its burst ends.
        d_now.bursts.request_restart(*position - (time ? d_settings.packet_samples : 0));
        mark_outage();
    }
}

void Timeline::begin_gain_change()
{
    const Lock lock(d_mutex);
    d_now.changing_gain = true;
}

void Timeline::end_gain_change(const DeviceTime& time, double change_db)
{
    const Lock lock(d_mutex);
    if (!std::exchange(d_now.changing_gain, false) || !d_now.has_start_time) {
        return; // Nothing has been heard at the old gain.
    }
    const int64_t done = position_of(time);
    // A clock that has run on since the streams stopped must not put the step out of reach.
    const int64_t position =
        std::clamp(done, d_now.received, std::max(d_now.received, d_now.sent)) +
        d_settings.packet_samples + d_run.echo_samples;
    d_now.gain_db += change_db;
    d_now.ledger.lose(std::min(d_now.received, d_now.gains.add(position, d_now.gain_db)), position);
}

Stretch Timeline::read(cf32* const* streams, int64_t count)
{
    Lock lock(d_mutex);
    const int64_t position = d_now.read;
    const auto over = [&] { return d_now.stopped || position >= end(); };
    d_readable.wait_for(lock, longest_wait, [&] { return over() || settled() > position; });
    Stretch stretch;
    stretch.ended = over();
    if (stretch.ended || count == 0 || settled() <= position) {
        return stretch;
    }

    // A stretch is cut wherever a mark is due or its samples change between kept and lost.
    stretch.delay_samples = d_now.delays.take(position);
    stretch.gain_db = d_now.gains.take(position);
    const bool unsent = position >= d_now.sent;
    const int64_t stop = std::min({position + count, settled(), d_now.delays.next_position(),
                                   d_now.gains.next_position(), unsent ? INT64_MAX : d_now.sent});
    const Verdict verdict = d_now.ledger.judge(position, stop, settled() - position, frames_sent());
    stretch.gap_samples = verdict.gap_samples;
    stretch.samples = verdict.end - position;
    d_now.promised = verdict.end;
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
    give(d_received, d_settings.received_channels, verdict.is_lost);
    give(d_sent, d_settings.sent_channels, verdict.is_shed || unsent);

    lock.lock();
    d_now.read = verdict.end;
    d_writable.notify_all();
    return stretch;
}

} // namespace gr::otfs_isac::dsp
