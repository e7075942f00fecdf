#include "blocks/radio/scheduler_access.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/block_registry.h>

#include <pthread.h>

namespace gr::otfs_isac {

void discard_messages(gr::basic_block& block, const char* port)
{
    while (block.delete_head_nowait(pmt::intern(port))) {
    }
}

void discard_done(gr::basic_block& block)
{
    discard_messages(block, "system");
    const pmt::pmt_t ports = block.message_ports_out();
    for (size_t port = 0; port < pmt::length(ports); ++port) {
        for (auto list = block.message_subscribers(pmt::vector_ref(ports, port));
             pmt::is_pair(list); list = pmt::cdr(list)) {
            discard_messages(*global_block_registry.block_lookup(pmt::caar(list)), "system");
        }
    }
}

void forget_buffer_sizes(gr::block& block)
{
    for (int port = 0; port < block.detail()->noutputs(); ++port) {
        block.set_max_output_buffer(port, -1);
    }
}

bool raise_priority(const gr::block& block)
{
    const auto detail = block.detail();
    // The lowest is above every normal thread, and below the kernel's that bring the packets.
    sched_param priority{};
    priority.sched_priority = sched_get_priority_min(SCHED_RR);
    return detail && detail->threaded && !detail->done() &&
           pthread_setschedparam(detail->thread, SCHED_RR, &priority) == 0;
}

void connect_own_port(gr::hier_block2& owner, const std::string& port,
                      const gr::basic_block_sptr& inner, const std::string& inner_port, bool inward)
{
    const gr::basic_block_sptr unowned(gr::basic_block_sptr(), &owner);
    if (inward) {
        owner.msg_connect(unowned, port, inner, inner_port);
    } else {
        owner.msg_connect(inner, inner_port, unowned, port);
    }
}

} // namespace gr::otfs_isac
