#pragma once

#include <gnuradio/basic_block.h>
#include <gnuradio/block_registry.h>

#include <boost/thread/thread.hpp>

#include <thread>

namespace gr::otfs_isac {

/// A message output that bounds its subscribers' queues, which GNU Radio lets grow without limit.
class BoundedPort
{
public:
    /// With `capacity` messages waiting at a subscriber, has_room() waits up to `patience_ms`.
    BoundedPort(gr::basic_block& block, const char* name, size_t capacity, int patience_ms)
        : d_block(block), d_name(pmt::intern(name)), d_capacity(capacity),
          d_patience_ms(patience_ms)
    {
        block.message_port_register_out(d_name);
    }

    bool is_connected() const { return pmt::is_pair(d_block.message_subscribers(d_name)); }

    /// After one wait in vain it does not wait again until the subscriber has moved.
    bool has_room()
    {
        for (int waited_ms = 0; !d_stalled && waited_ms < d_patience_ms && is_full(); ++waited_ms) {
            boost::this_thread::interruption_point(); // Where stop() takes hold
            std::this_thread::sleep_for(std::chrono::milliseconds(1));
        }
        d_stalled = is_full();
        return !d_stalled;
    }

    void publish(const pmt::pmt_t& message) { d_block.message_port_pub(d_name, message); }

private:
    bool is_full() const
    {
        for (auto list = d_block.message_subscribers(d_name); pmt::is_pair(list);
             list = pmt::cdr(list)) {
            const auto subscriber = global_block_registry.block_lookup(pmt::caar(list));
            if (subscriber->nmsgs(pmt::cdar(list)) >= d_capacity) {
                return true;
            }
        }
        return false;
    }

    gr::basic_block& d_block;
    pmt::pmt_t d_name;
    size_t d_capacity;
    int d_patience_ms;
    bool d_stalled = false;
};

} // namespace gr::otfs_isac
