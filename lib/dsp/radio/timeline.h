#pragma once

#include "dsp/radio/device_clock.h"
#include "dsp/radio/intervals.h"
#include "dsp/radio/sample_ring.h"

#include <condition_variable>
#include <mutex>
#include <optional>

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
    int64_t queue_samples = 0;        ///< The most that waits between `send` and the device
    int64_t restart_lead_samples = 0; ///< How far ahead of the receiver a new burst starts
    int64_t backlog_samples = 0;      ///< A reader further behind than this loses dwells
    int64_t capacity_samples = 0;     ///< Above a dwell, the hold and the transmitter's lead
    bool lossless = false;            ///< Writers wait for the reader. A real radio cannot.
};

/// What belongs to one run.
struct RunSettings {
    int64_t loop_delay_samples = 0; ///< Where frame 0 starts in the received streams
    int64_t echo_samples = 0;       ///< The longest time from sending to the last echo
    int64_t samples = INT64_MAX;    ///< How many to send
};

struct RadioCounts {
    int64_t frames = 0;         ///< Frame periods read so far
    int64_t frames_damaged = 0; ///< Of those, the ones lost to a fault
    int64_t frames_dropped = 0; ///< and the others that were in dropped dwells
    int64_t dwells_dropped = 0;
    int64_t overflows = 0;
    int64_t underflows = 0;
    int64_t late_packets = 0;
    int64_t sequence_errors = 0;
    int64_t transmit_restarts = 0;
    int64_t unmarked_faults = 0; ///< Reported after their samples had been read
    int64_t tx_clipped_samples = 0;
    int64_t rx_clipped_samples = 0;
    int64_t received_samples = 0;
    int64_t backlog_samples = 0;
};

/// What `Timeline::read` says about the samples that it gave. Marks apply from the first one.
struct Stretch {
    int64_t samples = 0;
    int64_t gap_samples = 0;
    std::optional<double> delay_samples;
    bool ended = false;
};

/// Puts what a USRP sends and receives on one axis: sample n is n periods after the start time.
///
/// One thread sends, one receives and reports faults, and one reads. Neither writer ever waits for
/// the reader, which loses whole dwells when it falls behind. Transmit faults are reported late, so
/// received samples are held back until none can still concern them.
class Timeline
{
public:
    explicit Timeline(const TimelineSettings& settings);

    const TimelineSettings& settings() const { return d_settings; }

    /// Forgets the last run. No other thread may be active.
    void prepare(const RunSettings& run);
    /// Forgets the last run, and keeps its settings.
    void rewind() { prepare(d_run); }
    void set_start_time(const DeviceTime& time);
    /// Ends the run at once. With a reason, that is a failure.
    void stop(const std::string& failure = "");
    bool ended() const;
    std::string failure() const;
    RadioCounts counts() const;

    /// How many of `count` samples `send` will take, or -1 when the run has had all it needs.
    int64_t sendable(int64_t count);
    /// Advances the transmit side. The samples are kept, times `scale`.
    void send(const cf32* const* samples, int64_t count, float scale, int64_t clipped);
    /// The burst is late or has slipped, and should be ended.
    bool wants_restart() const;
    void end_burst();
    /// How many samples must pass unsent before a burst can be on time.
    int64_t samples_before_burst() const;
    /// Starts a burst at the next sample to be sent, and gives its time.
    DeviceTime begin_burst();
    void end_transmission();

    /// The next sample to be received has this time.
    void set_receive_time(const DeviceTime& time);
    /// Returns how many were taken, which is all unless the timeline is lossless.
    int64_t receive(const cf32* const* samples, int64_t count);
    void report_underflow(const std::optional<DeviceTime>& time);
    void report_late_packet(const std::optional<DeviceTime>& time);
    void report_sequence_error(const std::optional<DeviceTime>& time);

    /// Gives up to `count` samples of each received stream, then each sent one. It waits briefly
    /// for them, and may give none. Samples that were lost are zeros.
    Stretch read(cf32* const* streams, int64_t count);

private:
    using Lock = std::unique_lock<std::mutex>;

    static constexpr std::chrono::milliseconds longest_wait{50};

    struct DelayChange {
        int64_t position;
        double samples;
    };

    /// Everything that a new run starts afresh.
    struct State {
        RadioCounts counts;
        std::string failure;
        bool stopped = false;

        int64_t sent = 0;
        int64_t last_sent = INT64_MAX; ///< One past it, once the transmission has ended
        int64_t earliest_burst = 0;
        int64_t idle_since = 0; ///< Where the transmitter last stopped keeping time
        int64_t last_underflow = INT64_MIN / 2;
        bool restarting = false;

        int64_t received = 0;
        bool has_receive_time = false;
        int64_t receive_offset_ticks = 0;

        int64_t read = 0;
        int64_t promised = 0; ///< `read`, and what the reader is copying
        int64_t marked = 0;
        int64_t next_dwell = 0;
        int64_t counted_frames = 0;
        Intervals gaps;
        Intervals shed; ///< What a writer found no room for
    };

    int64_t end() const;
    int64_t settled() const;
    int64_t room(int64_t position) const;
    int64_t wait_for_room(Lock& lock, const int64_t& position, int64_t count);
    int64_t keep(int64_t position, int64_t count);
    int64_t fault_position(const std::optional<DeviceTime>& time) const;
    void spoil(int64_t begin, int64_t end);
    void request_restart(int64_t position);
    int64_t dwell_decision_position() const;
    bool is_mostly_lost(int64_t first_frame) const;
    int64_t decide_dwell();
    void count_lost_frames(int64_t begin, int64_t end, int64_t& counter);
    int64_t frames_sent() const;

    const TimelineSettings d_settings;
    RunSettings d_run;
    DeviceClock d_clock;
    SampleRing d_sent;
    SampleRing d_received;
    std::vector<DelayChange> d_delay_changes;
    State d_now;
    mutable std::mutex d_mutex;
    std::condition_variable d_readable;
    std::condition_variable d_writable;
};

} // namespace gr::otfs_isac::dsp
