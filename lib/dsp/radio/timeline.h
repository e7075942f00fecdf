#pragma once

#include "dsp/radio/burst_schedule.h"
#include "dsp/radio/device_clock.h"
#include "dsp/radio/frame_ledger.h"
#include "dsp/radio/receive_clock.h"
#include "dsp/radio/sample_ring.h"
#include "dsp/radio/steps.h"

#include <condition_variable>
#include <mutex>

namespace gr::otfs_isac::dsp {

struct RadioCounts : FrameCounts, BurstCounts {
    int64_t frames = 0; ///< Frame periods read so far
    int64_t overflows = 0;
    int64_t sequence_errors = 0;
    int64_t receive_restarts = 0;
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
    std::optional<double> gain_db;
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
    /// The time of the first burst. The receiver starts `early_samples` before it.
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
    /// Starts a burst at the next sample and gives its time, if that is on time. Otherwise it
    /// gives none, and `unsent` is how many samples must pass first.
    std::optional<DeviceTime> begin_burst(int64_t& unsent);
    void end_transmission();

    /// Whether the device has taken so much more than it gave that its receiver must have died.
    /// If so, nothing that comes is believed until `set_receiver_restart`. After several restarts
    /// in vain it stops the run instead.
    bool abandon_silent_receiver();
    void set_receiver_restart(const DeviceTime& time);
    /// The next sample to be received has this time.
    void set_receive_time(const DeviceTime& time);
    /// False while samples are discarded for want of a time.
    bool has_receive_time() const;
    /// Returns how many were taken, which is all unless the timeline is lossless.
    int64_t receive(const cf32* const* samples, int64_t count);
    void report_underflow(const std::optional<DeviceTime>& time);
    void report_late_packet(const std::optional<DeviceTime>& time);
    void report_sequence_error(const std::optional<DeviceTime>& time);

    /// What is received between these two calls is lost. The change was complete at `time`.
    void begin_gain_change();
    void end_gain_change(const DeviceTime& time, double change_db);

    /// Gives up to `count` samples of each received stream, then each sent one. It waits briefly
    /// for them, and may give none. Samples that were lost are zeros.
    Stretch read(cf32* const* streams, int64_t count);

private:
    using Lock = std::unique_lock<std::mutex>;

    /// Everything that a new run starts afresh.
    struct State {
        State(const TimelineSettings& settings, const RunSettings& run)
            : bursts(settings), receive_clock(settings.ticks_per_sample), ledger(settings, run)
        {
        }

        BurstSchedule bursts;
        ReceiveClock receive_clock;
        FrameLedger ledger;
        Steps delays;
        Steps gains;
        RadioCounts counts;
        std::string failure;
        bool stopped = false;
        bool has_start_time = false;
        bool changing_gain = false;
        double gain_db = 0;

        int64_t sent = 0;
        int64_t last_sent = INT64_MAX; ///< One past it, once the transmission has ended
        int64_t last_heard = 0;        ///< `sent` when the receiver last gave a sign of life
        int64_t vain_restarts = 0;
        int64_t received = 0;
        int64_t read = 0;
        int64_t promised = 0; ///< `read`, and what the reader is copying
    };

    int64_t end() const;
    int64_t settled() const;
    int64_t frames_sent() const;
    int64_t position_of(const DeviceTime& time) const;
    int64_t room(int64_t position) const;
    int64_t wait_for_room(Lock& lock, const int64_t& position, int64_t count);
    int64_t keep(int64_t position, int64_t count);
    void advance_receiver(int64_t position);
    std::optional<int64_t> fault_position(const std::optional<DeviceTime>& time) const;
    void spoil(const Interval& sent);
    void mark_outage();
    void count_if_read(const Interval& faulty);

    const TimelineSettings d_settings;
    RunSettings d_run;
    DeviceClock d_clock;
    SampleRing d_sent;
    SampleRing d_received;
    State d_now;
    mutable std::mutex d_mutex;
    std::condition_variable d_readable;
    std::condition_variable d_writable;
};

} // namespace gr::otfs_isac::dsp
