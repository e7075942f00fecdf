#include "dsp/simulation/usrp/analog_path.h"

#include "dsp/radio/full_scale.h"

namespace gr::otfs_isac::dsp {

AnalogPath::AnalogPath(const AnalogSettings& settings, int64_t longest_packet)
    : d_settings(settings), d_air(settings.air),
      d_tx_filters(settings.tx.size(), PortFilter(longest_packet)),
      d_rx_filters(settings.rx.size(), PortFilter(Channel::block_samples)),
      d_packet(settings.tx.size(), std::vector<cf32>(longest_packet)),
      d_antennas(settings.air.arrays.tx(), std::vector<cf32>(longest_packet))
{
    for (auto& port : d_packet) {
        d_packet_pointers.push_back(port.data());
    }
    for (const auto& antenna : d_antennas) {
        d_antenna_pointers.push_back(antenna.data());
    }
    set_gains(settings);
}

void AnalogPath::set_gains(const AnalogSettings& settings)
{
    for (const auto& [now, next] :
         {std::pair(&d_settings.tx, &settings.tx), std::pair(&d_settings.rx, &settings.rx)}) {
        for (size_t port = 0; port < std::min(now->size(), next->size()); ++port) {
            (*now)[port].gain = (*next)[port].gain;
        }
    }
    for (const SimulatedPort& port : settings.tx) {
        if (port.antenna >= 0) {
            d_air.set_transmit_gain(port.antenna, port.late_gain);
        }
    }
}

void AnalogPath::convert(cf32* samples, int64_t count, cf32 before, cf32 after) const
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

void AnalogPath::transmit(int64_t count)
{
    for (size_t port = 0; port < d_settings.tx.size(); ++port) {
        const SimulatedPort& tx = d_settings.tx[port];
        if (tx.antenna >= 0) {
            convert(d_packet[port].data(), count, 1, tx.gain);
            d_tx_filters[port].push(d_packet[port].data(), count);
            d_tx_filters[port].sample(d_sent, -tx.delay_samples, d_antennas[tx.antenna].data(),
                                      count);
        }
    }
    d_sent += count;
    for (size_t done = 0; done < size_t(count);) {
        done += d_air.write(d_antenna_pointers.data(), done, count - done);
        if (!d_air.compute_block(false)) {
            continue;
        }
        for (size_t port = 0; port < d_settings.rx.size(); ++port) {
            const int antenna = d_settings.rx[port].antenna;
            const cf32* heard = antenna == SimulatedPort::link ? d_air.link() : d_silence.data();
            d_rx_filters[port].push(antenna >= 0 ? d_air.radar(antenna) : heard,
                                    Channel::block_samples);
        }
        d_heard += Channel::block_samples;
    }
}

void AnalogPath::receive(int64_t position, double offset, cf32* const* samples, int64_t count)
{
    for (size_t port = 0; port < d_settings.rx.size(); ++port) {
        const SimulatedPort& rx = d_settings.rx[port];
        d_rx_filters[port].sample(position, offset - rx.delay_samples, samples[port], count);
        convert(samples[port], count, rx.gain, 1);
    }
}

} // namespace gr::otfs_isac::dsp
