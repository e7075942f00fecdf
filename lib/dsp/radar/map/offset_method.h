#pragma once

#include "dsp/radar/map/map_method.h"

namespace gr::otfs_isac::dsp {

/// The map of a wide Doppler span, where a shift of the sent samples is an offset into their
/// spectra.
///
/// Every block is rotated so that sample n of the frame lies at point n + const mod the FFT's size.
/// A shift by whole bins of that FFT then has the same phase in all blocks. The sent streams are
/// transformed once, and what a group works on stays in the L2 cache.
class OffsetMethod final : public MapMethod
{
public:
    OffsetMethod(MapShape shape, MapPlan plan, ThreadPool* pool);

private:
    void run_batches(Batch batch) override;
    void rotate_weights(const Side& side, size_t shift, size_t block, Scratch& scratch) const;
    void transform_rotated(const cf32* samples, size_t block, float* spectrum, size_t stride,
                           Scratch& scratch) const;
    void transform_sent(const Batch& batch, size_t block, Scratch& scratch);
    void sum_group(const Batch& batch, Scratch& scratch) const;
};

} // namespace gr::otfs_isac::dsp
