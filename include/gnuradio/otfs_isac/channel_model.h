#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs_isac/channel_settings.h>

namespace gr::otfs_isac {

/// The simulated air. N_T streams in; N_R radar streams out, and then optionally the link's.
///
/// As a radio does, it tags the first sample of each output with rx_time, rx_rate and rx_freq.
class OTFS_ISAC_API channel_model : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<channel_model>;

    static sptr make(const ChannelSettings& settings);
};

} // namespace gr::otfs_isac
