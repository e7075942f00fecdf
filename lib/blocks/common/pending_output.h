#pragma once

#include <gnuradio/types.h>

#include <algorithm>

namespace gr::otfs_isac {

/// Samples that wait for room in an output buffer, which may be far smaller than a frame.
class PendingOutput
{
public:
    /// `samples` must stay valid until they have been drained.
    void assign(const gr_complex* samples, size_t count)
    {
        d_samples = samples;
        d_count = count;
    }

    bool empty() const { return d_count == 0; }

    /// Copies as many as fit, and returns how many.
    size_t drain(void* output, size_t room)
    {
        const size_t count = std::min(room, d_count);
        std::copy_n(d_samples, count, static_cast<gr_complex*>(output));
        d_samples += count;
        d_count -= count;
        return count;
    }

private:
    const gr_complex* d_samples = nullptr;
    size_t d_count = 0;
};

} // namespace gr::otfs_isac
