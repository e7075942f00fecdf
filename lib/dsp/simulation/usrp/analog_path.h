#pragma once

#include "dsp/simulation/air/channel.h"
#include "dsp/simulation/usrp/port_filter.h"

namespace gr::otfs_isac::dsp {

/// One stream of the simulated radio, and where its cable goes.
struct SimulatedPort {
    static constexpr int link = -1;
    static constexpr int unconnected = -2;

    int antenna = unconnected;
    cf32 gain{1}; ///< Between full scale and the air, where noise has power 1
    double delay_samples = PortFilter::reach_samples;
    float late_gain = 1; ///< Of a transmit gain, the part that comes after the amplifier's flaws
};

struct AnalogSettings {
    ChannelSettings air;
    std::vector<SimulatedPort> tx;
    std::vector<SimulatedPort> rx;
    int wire_bits = 16;
};

/// From a simulated radio's transmit converters, through its filters and the air, to its receive
/// converters. Position n of what is heard is the time of position n of what was sent.
class AnalogPath
{
public:
    AnalogPath(const AnalogSettings& settings, int64_t longest_packet);

    /// Takes the ports' gains from these settings.
    void set_gains(const AnalogSettings& settings);
    /// Any thread may call it. See Channel::set_scene.
    void set_scene(const ChannelSettings& air) { d_air.set_scene(air); }

    /// Where `transmit` takes each port's next samples from.
    cf32* const* packet() { return d_packet_pointers.data(); }
    void transmit(int64_t count);

    /// Positions before this have come through the air. Only the last block's are kept.
    int64_t heard() const { return d_heard; }
    /// Samples each port at `position + offset`, and then a period apart.
    void receive(int64_t position, double offset, cf32* const* samples, int64_t count);

private:
    void convert(cf32* samples, int64_t count, cf32 before, cf32 after) const;

    AnalogSettings d_settings;
    Channel d_air;
    std::vector<PortFilter> d_tx_filters;
    std::vector<PortFilter> d_rx_filters;
    std::vector<std::vector<cf32>> d_packet;
    std::vector<cf32*> d_packet_pointers;
    std::vector<std::vector<cf32>> d_antennas;
    std::vector<const cf32*> d_antenna_pointers;
    std::vector<cf32> d_silence = std::vector<cf32>(Channel::block_samples);
    int64_t d_sent = 0;
    int64_t d_heard = 0;
};

} // namespace gr::otfs_isac::dsp
