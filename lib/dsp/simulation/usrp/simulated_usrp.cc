#include "dsp/simulation/usrp/simulated_usrp.h"

#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

constexpr int64_t packet_samples = TransmitCore::packet_samples;
constexpr std::chrono::milliseconds longest_wait{20};
constexpr double most_pacing_debt_s = 0.1;

AnalogSettings for_run(AnalogSettings settings, uint64_t number)
{
    settings.air.seed += number; // Two runs must not share their noise.
    settings.air.clock_offset_ppm = 0;
    settings.air.flaws.dac_bits = settings.air.flaws.adc_bits = 0; // AnalogPath converts.
    return settings;
}

} // namespace

SimulatedUsrp::Run::Run(const SimulatedUsrpSettings& settings, std::vector<FaultSpan> requested,
                        uint64_t number)
    : settings(settings), clock{settings.tick_rate_hz, settings.ticks_per_sample, {}},
      faults(std::move(requested), settings, clock.sample_rate_hz(),
             Random(settings.seed, 0, number)),
      log(settings.report_lag_s * clock.sample_rate_hz(), settings.report_queue_length,
          Random(settings.seed, 1, number)),
      transmitter(settings.tx.size(), settings.transmit_buffer_samples, settings.discard_speed,
                  faults, log),
      analog(for_run(settings, number), packet_samples)
{
}

void SimulatedUsrp::configure(const SimulatedUsrpSettings& settings)
{
    for (const auto& [ports, antennas] : {std::pair(&settings.tx, settings.air.arrays.tx()),
                                          std::pair(&settings.rx, settings.air.arrays.rx())}) {
        for (const SimulatedPort& port : *ports) {
            require(port.antenna < int(antennas), "a port is wired to a missing antenna");
            require(port.delay_samples >= PortFilter::reach_samples && port.delay_samples <= 900,
                    "a port's delay must be 17 to 900 samples");
        }
    }
    const Lock lock(d_mutex);
    d_next = settings;
    if (d_run) {
        d_run->is_reconfigured = true;
    }
}

void SimulatedUsrp::change_scene()
{
    const Lock lock(d_mutex);
    if (d_run && !d_run->ended) {
        d_run->analog.set_scene(for_run(d_next, d_runs - 1).air);
    }
}

void SimulatedUsrp::request(const FaultSpan& fault)
{
    const Lock lock(d_mutex);
    d_requested.push_back(fault);
}

std::vector<FaultSpan> SimulatedUsrp::history() const
{
    const Lock lock(d_mutex);
    return d_run ? d_run->log.history() : std::vector<FaultSpan>();
}

double SimulatedUsrp::wall_s() const
{
    return std::chrono::duration<double>(Wall::now() - d_time_zero).count();
}

double SimulatedUsrp::air_time_s() const
{
    const DeviceTime time =
        d_run->clock.time(d_run->transmitter.position() * d_run->clock.ticks_per_sample);
    return double(time.seconds) + time.fraction_s;
}

double SimulatedUsrp::time_now_s() const
{
    const Lock lock(d_mutex);
    const bool waits = d_run && d_run->has_origin && !d_run->ended && !d_run->settings.real_time;
    return waits ? air_time_s() : wall_s();
}

void SimulatedUsrp::set_time_now(double seconds)
{
    const Lock lock(d_mutex);
    d_time_zero = Wall::now() - std::chrono::nanoseconds(std::llround(seconds * 1e9));
    d_leftover.reset(); // Only a device that has just been opened has its time set.
}

int64_t SimulatedUsrp::wall_position() const
{
    return d_run->clock.nearest_sample(d_run->clock.ticks({0, wall_s()}));
}

void SimulatedUsrp::begin_run()
{
    const Lock lock(d_mutex);
    d_run = std::make_unique<Run>(d_next, std::exchange(d_requested, {}), d_runs++);
}

void SimulatedUsrp::end_run()
{
    const Lock lock(d_mutex);
    if (!d_run || std::exchange(d_run->ended, true) || !d_run->has_origin) {
        return;
    }
    if (const auto ticks = d_run->receive_ticks) {
        const int64_t air_ticks = d_run->transmitter.position() * d_run->clock.ticks_per_sample;
        d_leftover = d_run->clock.time(std::min(*ticks, air_ticks));
    }
    const double ahead_s = std::max(0.0, air_time_s() - wall_s());
    d_time_zero -= std::chrono::nanoseconds(std::llround(ahead_s * 1e9));
    d_changed.notify_all();
}

void SimulatedUsrp::begin_burst(const DeviceTime& time)
{
    const Lock lock(d_mutex);
    if (!std::exchange(d_run->has_origin, true)) {
        d_run->clock.origin = time;
    }
    d_run->transmitter.begin_burst(d_run->clock.nearest_sample(d_run->clock.ticks(time)));
}

int64_t SimulatedUsrp::send(const cf32* const* samples, int64_t count)
{
    Lock lock(d_mutex);
    count = std::min(count, packet_samples);
    if (!d_changed.wait_for(lock, longest_wait,
                            [&] { return d_run->ended || d_run->transmitter.room() >= count; })) {
        return 0;
    }
    if (!d_run->ended) {
        d_run->transmitter.write(samples, count);
        d_changed.notify_all();
    }
    return count;
}

void SimulatedUsrp::end_burst()
{
    const Lock lock(d_mutex);
    d_run->transmitter.end_burst();
    d_changed.notify_all();
}

void SimulatedUsrp::end_transmission()
{
    const Lock lock(d_mutex);
    if (d_run) {
        d_run->transmitter.end_burst();
        d_run->transmission_ended = true;
        d_changed.notify_all();
    }
}

void SimulatedUsrp::start_receiving(const DeviceTime& time)
{
    const Lock lock(d_mutex);
    if (d_run) {
        d_run->receive_start = d_run->receive_start.value_or(time);
        d_run->time_is_news = true;
        d_changed.notify_all();
    }
}

void SimulatedUsrp::stop_receiving()
{
    const Lock lock(d_mutex);
    if (d_run) {
        d_run->receive_start.reset();
        d_run->receive_ticks.reset();
    }
}

void SimulatedUsrp::request_time()
{
    const Lock lock(d_mutex);
    if (d_run) {
        d_run->time_is_news = true;
        d_run->awaits_request = false;
    }
}

std::optional<AsyncEvent> SimulatedUsrp::next_event()
{
    const Lock lock(d_mutex);
    const auto report = d_run->log.next_report(d_run->transmitter.position());
    if (!report) {
        return std::nullopt;
    }
    AsyncEvent event{report->fault, report->channel, std::nullopt};
    if (const auto position = report->position) {
        event.time = d_run->clock.time(*position * d_run->clock.ticks_per_sample);
    }
    return event;
}

/// Moves the air on by up to a packet. Unless it keeps real time, it waits for the host.
void SimulatedUsrp::advance_air(Lock& lock)
{
    Run& run = *d_run;
    const double rate_hz = run.clock.sample_rate_hz();
    const double early_s =
        run.settings.real_time
            ? double(run.transmitter.position() + packet_samples - wall_position()) / rate_hz
            : run.paced_s - wall_s();
    if (early_s > 0 && (run.settings.real_time || run.settings.paced)) {
        d_changed.wait_for(lock, std::min<std::chrono::duration<double>>(
                                     std::chrono::duration<double>(early_s), longest_wait));
        return;
    }
    const int64_t count = run.transmitter.play(run.analog.packet(),
                                               !run.settings.real_time && !run.transmission_ended);
    if (count == 0) {
        d_changed.wait_for(lock, longest_wait);
        return;
    }
    run.paced_s = std::max(run.paced_s, wall_s() - most_pacing_debt_s) + double(count) / rate_hz;
    if (std::exchange(run.is_reconfigured, false)) {
        run.analog.set_gains(d_next);
    }
    d_changed.notify_all();
    lock.unlock();
    run.analog.transmit(count);
    lock.lock();
}

void SimulatedUsrp::apply_receive_faults()
{
    Run& run = *d_run;
    const int64_t ticks = run.receive_ticks.value_or(0);
    const int64_t position = run.clock.nearest_sample(ticks);
    const auto ticks_per_sample = double(run.clock.ticks_per_sample);
    if (const auto step = run.faults.take_due(Fault::clock_step, position)) {
        run.clock.origin = run.clock.time(std::llround(step->samples * ticks_per_sample));
        run.log.remember(*step);
    }
    std::optional<double> lost;
    const int64_t behind = wall_position() - position;
    if (run.settings.real_time &&
        behind - int64_t(Channel::window_samples) > run.settings.receive_buffer_samples) {
        lost = double(behind) + run.settings.overflow_pause_s * run.clock.sample_rate_hz();
    } else if (run.faults.take_due(Fault::missed_restart, position)) {
        run.log.remember({Fault::missed_restart, position, 0});
        run.receive_start.reset();
        run.receive_ticks.reset();
    } else if (position >= run.earliest_overflow) {
        if (const auto fault = run.faults.take_due(Fault::overflow, position)) {
            lost = fault->samples;
        }
    }
    if (lost) {
        // The restart falls on any tick of the master clock.
        const int64_t lost_ticks = std::llround(*lost * ticks_per_sample);
        run.log.remember({Fault::overflow, position, double(lost_ticks) / ticks_per_sample});
        run.receive_ticks = ticks + lost_ticks;
        run.earliest_overflow = position + int64_t(*lost) + packet_samples;
        run.time_is_news = true;
    }
}

/// It takes the start's time tag with it, which is the worst that gr-uhd can do.
int64_t SimulatedUsrp::give_leftover(cf32* const* samples, int64_t count,
                                     std::optional<DeviceTime>& time)
{
    count = std::min(count, packet_samples);
    for (size_t port = 0; port < d_run->settings.rx.size(); ++port) {
        std::fill_n(samples[port], count, cf32(0.5));
    }
    time = std::exchange(d_leftover, std::nullopt);
    d_run->time_is_news = false;
    d_run->awaits_request = !d_run->settings.real_time;
    return count;
}

int64_t SimulatedUsrp::receive(cf32* const* samples, int64_t count, std::optional<DeviceTime>& time)
{
    Lock lock(d_mutex);
    Run& run = *d_run;
    if (!d_changed.wait_for(lock, longest_wait,
                            [&] { return run.has_origin && !run.awaits_request; })) {
        return 0;
    }
    if (run.receive_start && d_leftover) {
        return give_leftover(samples, count, time);
    }
    if (run.receive_start && !run.receive_ticks) {
        const int64_t heard = run.analog.heard();
        const int64_t start = run.clock.ticks(*run.receive_start) + run.settings.first_sample_ticks;
        run.receive_ticks = heard ? std::max(start, heard * run.clock.ticks_per_sample) : start;
    }
    if (run.receive_ticks) {
        apply_receive_faults();
    }
    const int64_t ticks = run.receive_ticks.value_or(INT64_MAX / 2);
    const int64_t position = run.clock.nearest_sample(ticks);
    if (position >= run.analog.heard() - 1) {
        advance_air(lock);
        return 0;
    }
    const int64_t next_fault =
        std::min(std::max(run.faults.next_position(Fault::overflow), run.earliest_overflow),
                 run.faults.next_position(Fault::missed_restart));
    count = std::clamp<int64_t>(std::min(run.analog.heard() - 1, next_fault) - position, 1, count);
    const int64_t ticks_per_sample = run.clock.ticks_per_sample;
    run.analog.receive(position,
                       double(ticks - position * ticks_per_sample) / double(ticks_per_sample),
                       samples, count);
    if (std::exchange(run.time_is_news, false)) {
        time = run.clock.time(ticks);
    }
    run.receive_ticks = ticks + count * ticks_per_sample;
    return count;
}

} // namespace gr::otfs_isac::dsp
