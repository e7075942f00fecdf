#pragma once

#include "dsp/radio/device_clock.h"
#include "dsp/simulation/usrp/analog_path.h"
#include "dsp/simulation/usrp/transmit_core.h"

#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>

namespace gr::otfs_isac::dsp {

struct SimulatedUsrpSettings : AnalogSettings, FaultRates {
    double tick_rate_hz = 1;
    int64_t ticks_per_sample = 1;
    int64_t transmit_buffer_samples = 65536; ///< Of each channel, in the driver and the device
    int64_t receive_buffer_samples = 65536;
    double discard_speed = 1;       ///< See TransmitCore
    int64_t first_sample_ticks = 0; ///< From a commanded start to the first sample
    double report_lag_s = 0.1;      ///< The longest that a transmit fault goes unreported
    size_t report_queue_length = 1000;
    uint64_t seed = 1;
    bool paced = true;      ///< Never faster than the wall clock
    bool real_time = false; ///< Never slower either
};

/// A fault as the host is told of it.
struct AsyncEvent {
    Fault fault;
    size_t channel;
    std::optional<DeviceTime> time;
};

/// A USRP as its host sees it: timed bursts in, timed samples out, and the faults of both.
///
/// The first burst's time is position 0 of the air. One thread sends and one receives, and time
/// passes in the one that receives.
class SimulatedUsrp
{
public:
    /// The settings of the next run. Gains take effect at once.
    void configure(const SimulatedUsrpSettings& settings);
    /// The scene of the last `configure` takes effect now, if a run is going on.
    void change_scene();
    /// A fault at this position of the next run. `samples` is its length, which may be fractional.
    void request(const FaultSpan& fault);
    /// The faults of the last run, as they really fell. A transmit fault lasts until the right
    /// samples are on the air again.
    std::vector<FaultSpan> history() const;

    /// During a run that waits for the host, this is the time that the air has reached.
    double time_now_s() const;
    void set_time_now(double seconds);

    void begin_run();
    /// A last packet stays in the driver, and comes out when receiving next starts.
    void end_run();

    /// The next sample starts a burst at this time. Within a burst that has no effect.
    void begin_burst(const DeviceTime& time);
    /// Takes up to a packet. It waits briefly for room, and may take nothing.
    int64_t send(const cf32* const* samples, int64_t count);
    void end_burst();
    void end_transmission();

    /// No effect while it is receiving.
    void start_receiving(const DeviceTime& time);
    void stop_receiving();
    /// Waits briefly, and may give nothing. `time` is set for the first packet after a start
    /// command, an overflow or `request_time`.
    int64_t receive(cf32* const* samples, int64_t count, std::optional<DeviceTime>& time);
    void request_time();
    std::optional<AsyncEvent> next_event();

private:
    using Lock = std::unique_lock<std::mutex>;
    using Wall = std::chrono::steady_clock;

    struct Run {
        Run(const SimulatedUsrpSettings& settings, std::vector<FaultSpan> requested,
            uint64_t number);

        SimulatedUsrpSettings settings;
        DeviceClock clock;
        FaultSchedule faults;
        FaultLog log;
        TransmitCore transmitter;
        AnalogPath analog;
        bool has_origin = false;
        bool transmission_ended = false;
        bool ended = false;
        bool is_reconfigured = false;
        double paced_s = 0;

        std::optional<DeviceTime> receive_start;
        std::optional<int64_t> receive_ticks;
        bool time_is_news = false;
        bool awaits_request = false; ///< For the time, which a real host has the start's lead for
        int64_t earliest_overflow = 0;
    };

    double wall_s() const;
    double air_time_s() const;
    int64_t wall_position() const;
    void advance_air(Lock& lock);
    void apply_receive_faults();
    int64_t give_leftover(cf32* const* samples, int64_t count, std::optional<DeviceTime>& time);

    SimulatedUsrpSettings d_next;
    std::vector<FaultSpan> d_requested;
    uint64_t d_runs = 0;
    Wall::time_point d_time_zero = Wall::now();
    std::unique_ptr<Run> d_run;
    std::optional<DeviceTime> d_leftover; ///< The time of the last run's last packet
    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
};

} // namespace gr::otfs_isac::dsp
