#include "dsp/simulation/usrp/transmit_core.h"

#include <cmath>

namespace gr::otfs_isac::dsp {

TransmitCore::TransmitCore(size_t channels, int64_t buffer_samples, double discard_speed,
                           FaultSchedule& faults, FaultLog& log)
    : d_channels(channels), d_buffer_samples(buffer_samples), d_discard_speed(discard_speed),
      d_faults(faults), d_log(log), d_buffer(channels, buffer_samples)
{
    require(buffer_samples >= 3 * packet_samples, "the transmit buffer must hold three packets");
}

void TransmitCore::begin_burst(int64_t position)
{
    if (d_bursts.empty() || d_bursts.back().end) {
        d_bursts.push_back({position, d_written, std::nullopt});
    }
}

void TransmitCore::write(const cf32* const* samples, int64_t count)
{
    for (size_t channel = 0; channel < d_channels; ++channel) {
        d_buffer.write(channel, d_written, samples[channel], count);
    }
    d_written += count;
}

void TransmitCore::end_burst()
{
    if (!d_bursts.empty() && !d_bursts.back().end) {
        d_bursts.back().end = d_written;
    }
}

void TransmitCore::retire_bursts()
{
    while (!d_bursts.empty() && d_bursts.front().end == d_taken) {
        d_bursts.pop_front();
        d_playing = false;
        d_slip_samples = 0;
    }
}

void TransmitCore::underflow(int64_t stall_samples)
{
    d_playing = false;
    d_busy_until = d_position + stall_samples;
    d_log.remember({Fault::underflow, d_position, 0});
    d_log.report(Fault::underflow, d_position, d_channels);
}

int64_t TransmitCore::silence(cf32* const* samples, int64_t count)
{
    count = std::min(count, packet_samples);
    for (size_t channel = 0; channel < d_channels; ++channel) {
        std::fill_n(samples[channel], count, cf32());
    }
    d_position += count;
    return count;
}

int64_t TransmitCore::play(cf32* const* samples, bool waits)
{
    retire_bursts();
    if (d_position < d_busy_until) {
        return silence(samples, d_busy_until - d_position);
    }
    if (d_bursts.empty()) {
        return waits ? 0 : silence(samples, packet_samples);
    }
    const Burst& burst = d_bursts.front();
    const int64_t waiting = burst.end.value_or(d_written) - d_taken;
    const int64_t early = burst.position + d_taken - burst.first - d_position;
    if (!burst.end && waiting < (early < 0 ? packet_samples : 1) + d_slip_samples) {
        if (waits) {
            return 0;
        }
        if (d_playing) {
            underflow(0);
        }
        return silence(samples, packet_samples);
    }
    if (early > 0) {
        return silence(samples, early);
    }
    if (early < 0) {
        const int64_t discarded = std::min(waiting, packet_samples);
        d_taken += discarded;
        d_busy_until = d_position + int64_t(std::ceil(double(discarded) / d_discard_speed));
        d_log.report(Fault::late_packet, d_position, d_channels);
        return silence(samples, d_busy_until - d_position);
    }
    return transmit(samples, waiting, !burst.end);
}

int64_t TransmitCore::transmit(cf32* const* samples, int64_t waiting, bool is_open)
{
    int64_t count = std::min(waiting - (is_open ? d_slip_samples : 0), packet_samples);
    if (!d_playing) {
        // A fault that fell due in the silence follows one good packet.
        d_playing = true;
        d_log.close(Fault::underflow, d_position);
        if (d_slip_samples == 0) {
            d_log.close(Fault::sequence_error, d_position);
        }
    } else if (const auto fault = d_faults.take_due(Fault::underflow, d_position)) {
        underflow(std::max<int64_t>(1, int64_t(fault->samples)));
        return silence(samples, d_busy_until - d_position);
    } else if (d_slip_samples == 0 && d_faults.take_due(Fault::sequence_error, d_position)) {
        d_slip_samples = packet_samples;
        d_log.remember({Fault::sequence_error, d_position, 0});
        d_log.report(Fault::sequence_error, d_position, 1);
    }
    for (const Fault fault : {Fault::underflow, Fault::sequence_error}) {
        const int64_t due = d_faults.next_position(fault);
        count = due > d_position ? std::min(count, due - d_position) : count;
    }
    for (size_t channel = 0; channel < d_channels; ++channel) {
        d_buffer.read(channel, d_taken + (channel == 0 ? d_slip_samples : 0), samples[channel],
                      count);
    }
    d_taken += count;
    d_position += count;
    return count;
}

} // namespace gr::otfs_isac::dsp
