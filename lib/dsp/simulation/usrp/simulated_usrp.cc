#include "dsp/simulation/usrp/simulated_usrp.h"

#include "dsp/radio/full_scale.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr int64_t queue_samples = 65536;
constexpr std::chrono::milliseconds longest_wait{20};

} // namespace

void SimulatedUsrp::configure(const SimulatedUsrpSettings& settings)
{
    for (const auto& [ports, antennas] : {std::pair(&settings.tx, settings.air.arrays.tx()),
                                          std::pair(&settings.rx, settings.air.arrays.rx())}) {
        for (const SimulatedPort& port : *ports) {
            require(port.antenna < int(antennas), "a port is wired to a missing antenna");
            require(port.delay_samples >= FrontEnd::reach_samples && port.delay_samples <= 900,
                    "a port's delay must be 17 to 900 samples");
        }
    }
    const Lock lock(d_mutex);
    d_next = settings;
    for (const auto& [now, next] :
         {std::pair(&d_settings.tx, &d_next.tx), std::pair(&d_settings.rx, &d_next.rx)}) {
        for (size_t port = 0; port < std::min(now->size(), next->size()); ++port) {
            (*now)[port].gain = (*next)[port].gain;
        }
    }
}

double SimulatedUsrp::wall_s() const
{
    return std::chrono::duration<double>(Wall::now() - d_time_zero).count();
}

double SimulatedUsrp::time_now_s() const
{
    const Lock lock(d_mutex);
    return wall_s();
}

void SimulatedUsrp::set_time_now(double seconds)
{
    const Lock lock(d_mutex);
    d_time_zero = Wall::now() - std::chrono::nanoseconds(std::llround(seconds * 1e9));
}

int64_t SimulatedUsrp::wall_position() const
{
    return d_clock.nearest_sample(d_clock.ticks({0, wall_s()}));
}

void SimulatedUsrp::begin_run()
{
    const Lock lock(d_mutex);
    d_settings = d_next;
    d_settings.air.seed += d_runs; // Two runs must not share their noise.
    d_settings.air.clock_offset_ppm = 0;
    d_random = Random(d_settings.seed, 0, d_runs++);
    d_clock = {d_settings.tick_rate_hz, d_settings.ticks_per_sample, {}};
    d_now = State();
    d_air = std::make_unique<Channel>(d_settings.air);
    d_queue = std::make_unique<SampleRing>(d_settings.tx.size(), queue_samples);
    d_tx_filters.assign(d_settings.tx.size(), FrontEnd(packet_samples));
    d_rx_filters.assign(d_settings.rx.size(), FrontEnd(Channel::block_samples));
    d_packet.assign(d_settings.tx.size(), std::vector<cf32>(packet_samples));
    d_antennas.assign(d_settings.air.arrays.tx(), std::vector<cf32>(packet_samples));
    d_antenna_pointers.clear();
    for (const auto& antenna : d_antennas) {
        d_antenna_pointers.push_back(antenna.data());
    }
    d_scheduled = std::exchange(d_requested, {});
    d_history.clear();
    d_history.reserve(max_history);
    d_reports.clear();
    schedule_random(Fault::overflow, 0);
    schedule_random(Fault::underflow, 0);
}

void SimulatedUsrp::end_run()
{
    const Lock lock(d_mutex);
    d_now.run_ended = true;
    d_changed.notify_all();
}

void SimulatedUsrp::begin_burst(const DeviceTime& time)
{
    const Lock lock(d_mutex);
    if (d_now.bursting) {
        return;
    }
    if (!d_now.has_origin) {
        d_clock.origin = time;
        d_now.has_origin = true;
    }
    d_now.written = d_now.burst_begin = d_clock.nearest_sample(d_clock.ticks(time));
    d_now.bursting = d_now.idle = true;
    d_changed.notify_all();
}

int64_t SimulatedUsrp::send(const cf32* const* samples, int64_t count)
{
    Lock lock(d_mutex);
    count = std::min(count, packet_samples);
    if (!d_changed.wait_for(lock, longest_wait, [&] {
            return d_now.run_ended || d_now.written + count <= d_now.air + queue_samples;
        })) {
        return 0;
    }
    if (d_now.written < d_now.air) {
        report(Fault::late_packet, d_now.air, d_settings.tx.size());
    } else if (!d_now.run_ended) {
        d_now.idle = false;
        for (size_t port = 0; port < d_settings.tx.size(); ++port) {
            d_queue->write(port, d_now.written, samples[port], count);
        }
    }
    d_now.written += count;
    d_changed.notify_all();
    return count;
}

void SimulatedUsrp::end_burst()
{
    const Lock lock(d_mutex);
    d_now.bursting = false;
    d_now.last_burst_end = d_now.written;
    d_changed.notify_all();
}

void SimulatedUsrp::end_transmission()
{
    end_burst();
    const Lock lock(d_mutex);
    d_now.transmission_ended = true;
    d_changed.notify_all();
}

void SimulatedUsrp::start_receiving(const DeviceTime& time)
{
    const Lock lock(d_mutex);
    d_now.receive_start = time;
    d_changed.notify_all();
}

/// How far the air can go on. Unless it keeps real time, it waits for the host.
int64_t SimulatedUsrp::transmittable() const
{
    if (d_settings.real_time || d_now.transmission_ended) {
        return packet_samples;
    }
    const int64_t slip = d_now.slipped_at && d_now.bursting ? packet_samples : 0;
    return std::min(packet_samples, d_now.written - slip - d_now.air);
}

/// Moves up to `count` samples from the queue to d_packet.
int64_t SimulatedUsrp::take_packet(int64_t count)
{
    const int64_t air = d_now.air;
    const bool silent = air < d_now.silent_until;
    for (const int64_t boundary :
         {d_now.silent_until, next_due(Fault::underflow), next_due(Fault::sequence_error)}) {
        count = boundary > air ? std::min(count, boundary - air) : count;
    }
    if (d_now.bursting && !d_now.idle && d_now.written < air + count) {
        d_now.idle = true;
        remember({Fault::underflow, d_now.written, 0});
        report(Fault::underflow, d_now.written, d_settings.tx.size());
    }
    for (size_t port = 0; port < d_settings.tx.size(); ++port) {
        const int64_t slip = port == 0 && d_now.slipped_at ? packet_samples : 0;
        d_queue->read(port, air + slip, d_packet[port].data(), count);
        d_queue->clear(port, air, count);
        convert(d_packet[port].data(), count, 1, silent ? 0 : d_settings.tx[port].gain);
    }
    d_now.air += count;
    return count;
}

void SimulatedUsrp::convert(cf32* samples, int64_t count, cf32 before, cf32 after) const
{
    constexpr float rounder = 12582912; // Adding 1.5 * 2^23 leaves no bits for a fraction.
    const auto top = float((1 << (d_settings.wire_bits - 1)) - 1);
    for (int64_t index = 0; index < count; ++index) {
        samples[index] *= before;
    }
    saturate(samples, count);
    after /= top;
    for (int64_t index = 0; index < count; ++index) {
        const cf32 code = samples[index] * top + cf32(rounder, rounder);
        samples[index] = (code - cf32(rounder, rounder)) * after;
    }
}

void SimulatedUsrp::propagate(int64_t position, int64_t count)
{
    for (size_t port = 0; port < d_settings.tx.size(); ++port) {
        const int antenna = d_settings.tx[port].antenna;
        if (antenna >= 0) {
            d_tx_filters[port].push(d_packet[port].data(), count);
            d_tx_filters[port].sample(position, -d_settings.tx[port].delay_samples,
                                      d_antennas[antenna].data(), count);
        }
    }
    for (size_t done = 0; done < size_t(count);) {
        done += d_air->write(d_antenna_pointers.data(), done, count - done);
        if (!d_air->compute_block(false)) {
            continue;
        }
        for (size_t port = 0; port < d_settings.rx.size(); ++port) {
            const int antenna = d_settings.rx[port].antenna;
            const cf32* heard = antenna == SimulatedPort::link ? d_air->link() : d_silence.data();
            d_rx_filters[port].push(antenna >= 0 ? d_air->radar(antenna) : heard,
                                    Channel::block_samples);
        }
        d_now.heard += Channel::block_samples;
    }
}

bool SimulatedUsrp::advance_air(Lock& lock)
{
    apply_transmit_faults();
    if (!d_changed.wait_for(lock, longest_wait, [&] { return transmittable() > 0; })) {
        return false;
    }
    const double rate_hz = d_clock.sample_rate_hz();
    const double early_s = d_settings.real_time
                               ? double(d_now.air + packet_samples - wall_position()) / rate_hz
                               : d_now.paced_s - wall_s();
    if (early_s > 0 && (d_settings.real_time || d_settings.paced)) {
        d_changed.wait_for(lock, std::chrono::duration<double>(std::min(early_s, 0.02)));
        return false;
    }
    const int64_t position = d_now.air;
    const int64_t count = take_packet(transmittable());
    d_now.paced_s = std::max(d_now.paced_s, wall_s() - 0.1) + double(count) / rate_hz;
    d_changed.notify_all();
    lock.unlock();
    propagate(position, count);
    lock.lock();
    return true;
}

void SimulatedUsrp::request_time()
{
    const Lock lock(d_mutex);
    d_now.time_is_news = true;
}

int64_t SimulatedUsrp::receive(cf32* const* samples, int64_t count, std::optional<DeviceTime>& time)
{
    Lock lock(d_mutex);
    d_changed.wait_for(lock, longest_wait, [&] { return d_now.has_origin && d_now.receive_start; });
    if (!d_now.has_origin || !d_now.receive_start) {
        return 0;
    }
    d_now.receive_ticks = d_now.receive_ticks.value_or(d_clock.ticks(*d_now.receive_start));
    apply_overflow();
    const int64_t ticks = d_now.receive_ticks.value_or(0);
    const int64_t position = d_clock.nearest_sample(ticks);
    if (position >= d_now.heard - 1 && (!advance_air(lock) || position >= d_now.heard - 1)) {
        return 0;
    }
    count = std::min({count, d_now.heard - 1 - position,
                      std::max(next_due(Fault::overflow), d_now.earliest_overflow) - position});
    const double offset =
        double(ticks - position * d_clock.ticks_per_sample) / double(d_clock.ticks_per_sample);
    for (size_t port = 0; port < d_settings.rx.size(); ++port) {
        const SimulatedPort& rx = d_settings.rx[port];
        d_rx_filters[port].sample(position, offset - rx.delay_samples, samples[port], count);
        convert(samples[port], count, rx.gain, 1);
    }
    if (std::exchange(d_now.time_is_news, false)) {
        time = d_clock.time(ticks);
    }
    d_now.receive_ticks = ticks + count * d_clock.ticks_per_sample;
    return count;
}

} // namespace gr::otfs_isac::dsp
