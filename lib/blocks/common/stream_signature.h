#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/types.h>

namespace gr::otfs_isac {

/// Exactly this many complex streams.
inline io_signature::sptr complex_streams(size_t count)
{
    return io_signature::make(int(count), int(count), count ? sizeof(gr_complex) : 0);
}

/// Fills `typed` with the first of the scheduler's buffers.
template <typename Untyped, typename Typed>
void cast_streams(const std::vector<Untyped*>& buffers, std::vector<Typed*>& typed)
{
    for (size_t port = 0; port < typed.size(); ++port) {
        typed[port] = static_cast<Typed*>(buffers[port]);
    }
}

} // namespace gr::otfs_isac
