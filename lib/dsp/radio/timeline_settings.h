#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::otfs_isac::dsp {

struct TimelineSettings {
    size_t sent_channels = 0; ///< 0 if the sent streams are not to be kept
    size_t received_channels = 1;
    double tick_rate_hz = 1;
    int64_t ticks_per_sample = 1;
    int64_t frame_samples = 1;
    int64_t frames_per_dwell = 1;
    int64_t hold_samples = 0;         ///< How long samples wait for word of a transmit fault
    int64_t packet_samples = 0;       ///< The longest transmit packet
    int64_t queue_samples = 0;        ///< The most that waits between `send` and the driver
    int64_t device_samples = 0;       ///< and the most that waits in the driver and the device
    int64_t restart_lead_samples = 0; ///< The most that the device can be ahead of the receiver
    int64_t early_samples = 0;        ///< Receiving starts this long before transmitting
    int64_t silence_samples = 0;      ///< A receiver that misses more than this has died
    int64_t backlog_samples = 0;      ///< A reader further behind than this loses dwells
    int64_t capacity_samples = 0;     ///< Above a dwell, the hold and the transmitter's lead
    bool catches_up = false;          ///< The device discards late samples faster than it sends
    bool lossless = false;            ///< Writers wait for the reader. A real radio cannot.
};

/// What belongs to one run.
struct RunSettings {
    int64_t loop_delay_samples = 0; ///< Where frame 0 starts in the received streams
    int64_t echo_samples = 0;       ///< The longest time from sending to the last echo
    int64_t samples = INT64_MAX;    ///< How many to send
};

} // namespace gr::otfs_isac::dsp
