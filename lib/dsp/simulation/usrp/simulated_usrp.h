#pragma once

#include "dsp/math/random.h"
#include "dsp/radio/device_clock.h"
#include "dsp/radio/sample_ring.h"
#include "dsp/simulation/air/channel.h"
#include "dsp/simulation/usrp/front_end.h"

#include <chrono>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <utility>

namespace gr::otfs_isac::dsp {

/// One stream of the simulated radio, and where its cable goes.
struct SimulatedPort {
    static constexpr int link = -1;
    static constexpr int unconnected = -2;

    int antenna = unconnected;
    cf32 gain{1}; ///< Between full scale and the air, where noise has power 1
    double delay_samples = FrontEnd::reach_samples;
};

struct SimulatedUsrpSettings {
    ChannelSettings air;
    std::vector<SimulatedPort> tx;
    std::vector<SimulatedPort> rx;
    double tick_rate_hz = 1;
    int64_t ticks_per_sample = 1;
    int wire_bits = 16;
    double overflow_pause_s = 0.05; ///< From noticing an overflow to the restart
    double report_lag_s = 0.1;      ///< The longest that a transmit fault goes unreported
    double overflows_per_s = 0;
    double underflows_per_s = 0;
    uint64_t seed = 1;
    bool paced = true;      ///< Never faster than the wall clock
    bool real_time = false; ///< Never slower either
};

enum class Fault { overflow, underflow, sequence_error, late_packet };

struct FaultSpan {
    Fault fault;
    int64_t position;
    double samples;
};

struct FaultReport {
    Fault fault;
    size_t channel;
    std::optional<DeviceTime> time;
    int64_t due;
};

/// A USRP as its host sees it: timed bursts in, timed samples out, and the faults of both.
///
/// The first burst's time is position 0 of the air. One thread sends and one receives.
class SimulatedUsrp
{
public:
    static constexpr int64_t packet_samples = 2000;

    /// The settings of the next run. Gains take effect at once.
    void configure(const SimulatedUsrpSettings& settings);
    /// A fault at this position of the next run. `samples` is its length, which may be fractional.
    void request(const FaultSpan& fault);
    /// The faults of the last run, as they really fell: the first 4096.
    std::vector<FaultSpan> history() const;

    double time_now_s() const;
    void set_time_now(double seconds);

    void begin_run();
    void end_run();

    /// The next sample starts a burst at this time. Within a burst that has no effect.
    void begin_burst(const DeviceTime& time);
    /// Takes up to a packet. It waits briefly for room, and may take nothing.
    int64_t send(const cf32* const* samples, int64_t count);
    void end_burst();
    void end_transmission();

    void start_receiving(const DeviceTime& time);
    /// Waits briefly, and may give nothing. `time` is set at the start, after an overflow and
    /// after `request_time`.
    int64_t receive(cf32* const* samples, int64_t count, std::optional<DeviceTime>& time);
    void request_time();
    std::optional<FaultReport> next_report();

private:
    using Lock = std::unique_lock<std::mutex>;
    using Wall = std::chrono::steady_clock;

    static constexpr size_t max_history = 4096;

    struct State {
        bool has_origin = false;
        bool bursting = false;
        bool idle = true; ///< Not playing, so each packet's time is checked
        bool transmission_ended = false;
        bool run_ended = false;
        int64_t written = 0;
        int64_t burst_begin = 0;
        int64_t last_burst_end = 0;
        int64_t air = 0; ///< The position that has been transmitted
        int64_t silent_until = 0;
        std::optional<int64_t> late_at;
        std::optional<int64_t> slipped_at;
        double paced_s = 0;

        std::optional<DeviceTime> receive_start;
        std::optional<int64_t> receive_ticks;
        bool time_is_news = true;
        int64_t heard = 0; ///< The position that has come through the air
        int64_t earliest_overflow = 0;
    };

    double wall_s() const;
    int64_t wall_position() const;
    int64_t transmittable() const;
    bool advance_air(Lock& lock);
    int64_t take_packet(int64_t count);
    void apply_transmit_faults();
    void propagate(int64_t position, int64_t count);
    void apply_overflow();
    void convert(cf32* samples, int64_t count, cf32 before, cf32 after) const;
    void report(Fault fault, std::optional<int64_t> position, size_t channels);
    void remember(const FaultSpan& fault);
    void schedule_random(Fault fault, int64_t after);
    std::optional<FaultSpan> take_due(Fault fault, int64_t position);
    int64_t next_due(Fault fault) const;

    SimulatedUsrpSettings d_next;
    SimulatedUsrpSettings d_settings;
    uint64_t d_runs = 0;
    Wall::time_point d_time_zero = Wall::now();
    DeviceClock d_clock;
    State d_now;
    Random d_random{1};
    std::vector<FaultSpan> d_requested;
    std::vector<FaultSpan> d_scheduled;
    std::array<std::optional<FaultSpan>, 2> d_random_faults; ///< An overflow and an underflow
    std::vector<FaultSpan> d_history;
    std::deque<FaultReport> d_reports;

    std::unique_ptr<Channel> d_air;
    std::unique_ptr<SampleRing> d_queue;
    std::vector<FrontEnd> d_tx_filters;
    std::vector<FrontEnd> d_rx_filters;
    std::vector<std::vector<cf32>> d_packet;
    std::vector<std::vector<cf32>> d_antennas;
    std::vector<const cf32*> d_antenna_pointers;
    std::vector<cf32> d_silence = std::vector<cf32>(Channel::block_samples);

    mutable std::mutex d_mutex;
    std::condition_variable d_changed;
};

} // namespace gr::otfs_isac::dsp
