#pragma once

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>

namespace gr::otfs_isac {

/// Tells a new run from the restart after lock() and unlock(). The scheduler calls stop() and
/// start() for both, but only a new run gets new buffers.
///
/// Either way the samples in flight are gone, a different number on each edge. So after any
/// start(), item 0 of each stream begins a frame, and only what is not a sample may be kept from
/// before.
class RunDetector
{
public:
    /// Call it once, from start().
    bool is_new_run(const gr::block& block)
    {
        const bool is_new = d_detail.lock() != block.detail();
        d_detail = block.detail();
        return is_new;
    }

private:
    std::weak_ptr<gr::block_detail> d_detail;
};

} // namespace gr::otfs_isac
