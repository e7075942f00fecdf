#pragma once

#include <gnuradio/logger.h>
#include <pmt/pmt.h>

namespace gr::otfs_isac {

/// Wraps a message handler, so that a message which it refuses with std::invalid_argument is
/// logged and leaves the block running.
template <typename Handler>
auto logging_refusals(const gr::logger_ptr& logger, const char* port, const Handler& handler)
{
    return [logger, port, handler](const pmt::pmt_t& message) {
        try {
            handler(message);
        } catch (const std::invalid_argument& error) {
            logger->error("{} message ignored: {}", port, error.what());
        }
    };
}

} // namespace gr::otfs_isac
