#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

namespace gr::otfs_isac {

/// Whether an input's writer has finished and everything it wrote has been consumed.
///
/// The scheduler ends a block whose forecast asks for more than a finished input holds. A block
/// with results still inside asks for nothing once this is true, and ends itself with WORK_DONE.
inline bool input_ended(const gr::block& block, size_t port)
{
    const auto reader = block.detail()->input(unsigned(port));
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() && reader->items_available() == 0;
}

/// Whether any of the inputs first ... first + count - 1 has ended.
inline bool any_input_ended(const gr::block& block, size_t first, size_t count)
{
    for (size_t port = first; port < first + count; ++port) {
        if (input_ended(block, port)) {
            return true;
        }
    }
    return false;
}

} // namespace gr::otfs_isac
