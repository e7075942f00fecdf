#pragma once

#include "dsp/radio/intervals.h"
#include "dsp/radio/timeline_settings.h"

#include <optional>

namespace gr::otfs_isac::dsp {

struct BurstCounts {
    int64_t underflows = 0;
    int64_t late_packets = 0;
    int64_t transmit_restarts = 0;
};

/// When the timed burst has to be ended, and where the next can start.
///
/// After an underflow the device discards each packet whose time has passed. A B210 does that
/// faster than it sends, and so rejoins its timeline. An RFNoC radio does it at the sample rate,
/// and stays late until the burst ends. A burst that is ended when the device is at position p has
/// drained by p + queue + device buffer, so the next starts no sooner.
class BurstSchedule
{
public:
    explicit BurstSchedule(const TimelineSettings& settings) : d_settings(settings) {}

    /// The device has got at least this far.
    void note_device_position(int64_t position) { d_device = std::max(d_device, position); }

    /// Each gives the transmit samples that the report shows to be lost.
    Interval underflow(int64_t position);
    Interval late_packet(int64_t position);
    /// Nothing from `position` on is right until there is a new burst.
    void request_restart(int64_t position);
    /// Where that outage began, while it lasts.
    std::optional<int64_t> outage() const { return d_outage; }

    bool wants_end() const { return d_open && d_outage; }
    void end_burst(int64_t sent);
    /// The earliest position, from `sent` on, at which a burst is on time.
    int64_t next_start(int64_t sent) const;
    void begin_burst(int64_t position);

    const BurstCounts& counts() const { return d_counts; }

private:
    Interval lose_timing(int64_t begin, int64_t end);

    TimelineSettings d_settings;
    BurstCounts d_counts;
    int64_t d_burst_start = 0;
    std::optional<int64_t> d_drained; ///< Where the burst that was ended last has left the device
    int64_t d_device = 0;
    int64_t d_idle_since = 0; ///< Where the transmitter last stopped keeping time
    int64_t d_last_underflow = INT64_MIN / 2;
    std::optional<int64_t> d_late_since;
    std::optional<int64_t> d_outage;
    bool d_open = false;
};

} // namespace gr::otfs_isac::dsp
