#pragma once

#include "dsp/radio/sample_ring.h"
#include "dsp/simulation/usrp/faults.h"

namespace gr::otfs_isac::dsp {

/// A USRP's transmit buffer and the state machine behind it, after radio_tx_core.v (RFNoC) and
/// new_tx_control.v (B210).
///
/// While idle it looks at the next packet's time: it waits for an early one, and discards and
/// reports a late one. While playing it checks nothing, and running dry is an underflow.
/// Discarding takes 1 / `discard_speed` of the time that sending would, so at a speed of 1 a late
/// burst stays late.
class TransmitCore
{
public:
    static constexpr int64_t packet_samples = 2000;

    TransmitCore(size_t channels, int64_t buffer_samples, double discard_speed,
                 FaultSchedule& faults, FaultLog& log);

    /// The next sample starts a burst at this position. Within a burst that has no effect.
    void begin_burst(int64_t position);
    int64_t room() const { return d_buffer_samples - (d_written - d_taken); }
    void write(const cf32* const* samples, int64_t count);
    void end_burst();

    /// Gives the next samples on the air, at most a packet. If it `waits` for the host, it gives
    /// none rather than run dry.
    int64_t play(cf32* const* samples, bool waits);
    int64_t position() const { return d_position; }

private:
    struct Burst {
        int64_t position;
        int64_t first; ///< Of all that was written
        std::optional<int64_t> end;
    };

    void retire_bursts();
    void underflow(int64_t stall_samples);
    int64_t silence(cf32* const* samples, int64_t count);
    int64_t transmit(cf32* const* samples, int64_t waiting, bool is_open);

    size_t d_channels;
    int64_t d_buffer_samples;
    double d_discard_speed;
    FaultSchedule& d_faults;
    FaultLog& d_log;
    SampleRing d_buffer;
    std::deque<Burst> d_bursts;
    int64_t d_written = 0;
    int64_t d_taken = 0;
    int64_t d_position = 0;
    int64_t d_busy_until = 0;
    int64_t d_slip_samples = 0; ///< How far channel 0 is ahead, since it lost a packet
    bool d_playing = false;
};

} // namespace gr::otfs_isac::dsp
