#pragma once

#include <gnuradio/otfs_isac/link_settings.h>
#include <gnuradio/sync_block.h>

namespace gr::otfs_isac {

/// PDUs in on `packets`; an endless stream of link frames out for each antenna.
///
/// Frames carry filler while no packet waits. A packet that does not fit the queue is dropped, and
/// {packets, bytes} dropped so far is published on `dropped`. Output 0 tags each frame's first
/// sample with otfs_frame. A message on `windows` takes effect at the next frame; a bad one is
/// logged, and the last good windows stay. So does {modulation, code_rate} on `modulation`, with
/// the configuration's names. Every run starts with frame 0.
class OTFS_ISAC_API transmitter : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<transmitter>;

    static sptr make(const TransmitterSettings& settings, const Windows& windows = {});

    virtual uint64_t packets_dropped() const = 0;

    /// From the next frame on; any thread may call it. Throws std::invalid_argument if the code
    /// cannot carry them.
    virtual void set_modulation(Modulation modulation, CodeRate rate) = 0;
};

} // namespace gr::otfs_isac
