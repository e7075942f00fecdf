// What the radio needs of GNU Radio's scheduler, and its block API does not offer.
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/hier_block2.h>

namespace gr::otfs_isac {

/// Messages outlive a run. Call it from start().
void discard_messages(gr::basic_block& block, const char* port);

/// A block that ends sends its subscribers a "done". One that came too late for the last run would
/// end them, or this block, in the next. Call it from start(): no block takes a message before all
/// have started.
void discard_done(gr::basic_block& block);

/// A run leaves each output buffer's size as its maximum, which would shrink the next run's to the
/// default. Call it from start().
void forget_buffer_sizes(gr::block& block);

/// Gives a running block's thread real-time priority. False where the user may not.
/// set_thread_priority() cannot, because it keeps the normal scheduling policy.
bool raise_priority(const gr::block& block);

/// Connects a hierarchical block's own message port to a block inside it. After msg_connect() it
/// would own itself, and never be freed.
void connect_own_port(gr::hier_block2& owner, const std::string& port,
                      const gr::basic_block_sptr& inner, const std::string& inner_port,
                      bool inward);

} // namespace gr::otfs_isac
