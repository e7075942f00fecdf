#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs_isac/waveform.h>

namespace gr::otfs_isac {

/// Symbols in, N * M a frame with delay fastest; one stream of frames out for each antenna.
///
/// Output 0 tags each frame's first sample with otfs_frame. A message on `windows` takes effect at
/// the next frame; a bad one is logged, and the last good windows stay.
class OTFS_ISAC_API modulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<modulator>;

    static sptr make(const Waveform& waveform, size_t tx, const Windows& windows = {});
};

} // namespace gr::otfs_isac
