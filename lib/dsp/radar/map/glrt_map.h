// The delay-Doppler correlation of every sent stream with every received one:
//
//   C[b, i, r, d] = sum over l of conj(tx[i][(l - d) mod L]) * rx[r][l] * exp(-j 2 pi b l / L)
//
// The frame is cut into overlapped blocks. Their cross-spectra are summed as a small matrix
// product at each frequency, and one short inverse FFT a pair gives the delays. The result is
// exact but for float32 rounding, about 1e-7 of the largest cell, and any L costs the same.
#pragma once

#include "dsp/radar/map/map_method.h"

namespace gr::otfs_isac::dsp {

/// Only the constructor allocates. One call at a time. The result does not depend on the number
/// of threads or on earlier calls; a NaN in a stream spoils every cell of that stream's pairs.
class GlrtMap
{
public:
    /// `pool` must outlive the map; without one it runs on the caller's thread.
    /// Throws std::invalid_argument for a bad shape.
    explicit GlrtMap(MapShape shape, ThreadPool* pool = nullptr);

    const MapShape& shape() const { return d_method->shape(); }
    const MapPlan& plan() const { return d_method->plan(); }

    /// out[doppler][delay] = sum over i and r of |C|^2. tx and rx hold a pointer an antenna.
    void power(const cf32* const* tx, const cf32* const* rx, float* out)
    {
        d_method->run(tx, rx, out, nullptr);
    }

    /// out[doppler][tx][rx][delay] = C. In either call a null `tx` means the samples of the last
    /// call, which must still be in place; their transforms are then kept if they fit in memory.
    void correlate(const cf32* const* tx, const cf32* const* rx, cf32* out)
    {
        d_method->run(tx, rx, nullptr, out);
    }

private:
    std::unique_ptr<MapMethod> d_method;
};

} // namespace gr::otfs_isac::dsp
