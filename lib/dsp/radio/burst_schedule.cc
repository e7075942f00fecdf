#include "dsp/radio/burst_schedule.h"

#include <cstdlib>

namespace gr::otfs_isac::dsp {
namespace {

/// An X410 moves up to four samples a clock, and calls any other start time late.
constexpr int64_t burst_alignment = 4;

} // namespace

void BurstSchedule::request_restart(int64_t position)
{
    d_outage = std::min(d_outage.value_or(position), position);
}

Interval BurstSchedule::lose_timing(int64_t begin, int64_t end)
{
    if (d_settings.catches_up) {
        return {begin, end};
    }
    if (end < d_burst_start) { // Old news of a burst that has been replaced
        return {begin, d_burst_start};
    }
    request_restart(begin);
    return {begin, end};
}

Interval BurstSchedule::underflow(int64_t position)
{
    // Every channel reports the same underflow.
    if (std::abs(position - d_last_underflow) >= d_settings.packet_samples) {
        ++d_counts.underflows;
        d_last_underflow = d_idle_since = position;
        d_late_since.reset();
    }
    d_idle_since = std::min(d_idle_since, position);
    return lose_timing(position, position);
}

Interval BurstSchedule::late_packet(int64_t position)
{
    ++d_counts.late_packets;
    note_device_position(position);
    if (position < d_burst_start) {
        return lose_timing(d_idle_since, position);
    }
    // The device checks times only while idle, so it has sent nothing since it last was.
    const int64_t begin = std::max(d_idle_since, d_burst_start);
    d_late_since = d_late_since.value_or(position);
    if (position - *d_late_since > d_settings.queue_samples) {
        request_restart(begin); // The cable has too little to spare for catching up.
    }
    return lose_timing(begin, position);
}

void BurstSchedule::end_burst(int64_t sent)
{
    d_open = false;
    d_drained = std::max(sent + d_settings.packet_samples,
                         d_device + d_settings.restart_lead_samples + d_settings.queue_samples +
                             d_settings.device_samples);
    ++d_counts.transmit_restarts;
}

int64_t BurstSchedule::next_start(int64_t sent) const
{
    if (!d_drained) {
        return sent;
    }
    const int64_t start = std::max({sent, *d_drained, d_device + d_settings.restart_lead_samples});
    return (start + burst_alignment - 1) / burst_alignment * burst_alignment;
}

void BurstSchedule::begin_burst(int64_t position)
{
    d_open = true;
    d_burst_start = position;
    d_late_since.reset();
    if (d_drained) { // A first burst is not retimed, so what was wrong before it still is.
        d_outage.reset();
    }
}

} // namespace gr::otfs_isac::dsp
