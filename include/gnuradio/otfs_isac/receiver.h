#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs_isac/link_settings.h>

namespace gr::otfs_isac {

/// A stream in for each of settings.rx antennas; PDUs out on `packets`.
///
/// For each frame whose header it reads, it publishes a dictionary on `statistics` and a PDU of the
/// equalised data symbols on `symbols`. Those two are skipped while a subscriber is far behind.
class OTFS_ISAC_API receiver : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<receiver>;

    static sptr make(const ReceiverSettings& settings);

    virtual uint64_t frames_ok() const = 0;
    virtual uint64_t frames_lost() const = 0;
};

} // namespace gr::otfs_isac
