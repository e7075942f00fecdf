#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs_isac/channel_settings.h>

namespace gr::otfs_isac {

/// The simulated air. N_T streams in; N_R radar streams out, and then optionally the link's.
///
/// As a radio does, it tags the first sample of each output with rx_time, rx_rate and rx_freq.
/// Each run starts the scene at time 0. Time goes on through lock() and unlock(), which lose the
/// samples inside, as they lose those in every buffer.
class OTFS_ISAC_API channel_model : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel_model>;

    static sptr make(const ChannelSettings& settings);

    /// Changes the scene while running, from any thread. Time goes on. It throws
    /// std::invalid_argument for another carrier, sample rate or number of antennas.
    virtual void set_scene(const ChannelSettings& settings) = 0;
};

} // namespace gr::otfs_isac
