// The delay-Doppler correlation of every sent stream with every received one:
//
//   C[b, i, r, d] = sum over l of conj(tx[i][(l - d) mod L]) * rx[r][l] * exp(-j 2 pi b l / L)
//
// The frame is cut into overlapped blocks. Their cross-spectra are summed as a small matrix
// product at each frequency, and one short inverse FFT a pair gives the delays. The result is
// exact but for float32 rounding, about 1e-7 of the largest cell, and any L costs the same.
#pragma once

#include "dsp/math/thread_pool.h"
#include "dsp/radar/map/block_correlation.h"
#include "dsp/radar/map/map_plan.h"
#include "dsp/radar/map/map_shape.h"

#include <memory>
#include <vector>

namespace gr::otfs_isac::dsp {

/// Only the constructor allocates. One call at a time. The result does not depend on the number
/// of threads or on earlier calls; a NaN in a stream spoils every cell of that stream's pairs.
class GlrtMap
{
public:
    /// `pool` must outlive the map; without one it runs on the caller's thread.
    /// Throws std::invalid_argument for a bad shape.
    explicit GlrtMap(MapShape shape, ThreadPool* pool = nullptr);

    const MapShape& shape() const { return d_shape; }
    const MapPlan& plan() const { return d_plan; }

    /// out[doppler][delay] = sum over i and r of |C|^2. tx and rx hold a pointer an antenna.
    void power(const cf32* const* tx, const cf32* const* rx, float* out);

    /// out[doppler][tx][rx][delay] = C. In either call a null `tx` means the samples of the last
    /// call, which must still be in place; their transforms are then kept if they fit in memory.
    void correlate(const cf32* const* tx, const cf32* const* rx, cf32* out);

private:
    /// The sent or the received half of the work.
    struct Side {
        size_t antennas = 0;
        AlignedVector<float> ramps;   ///< [shift]: the Doppler phase within a block, and its mask
        std::vector<cf32> phasors;    ///< [shift][block]: the Doppler phase at the block's start
        AlignedVector<float> spectra; ///< [slot][frequency row][block of the batch][antenna]
        size_t block_stride = 0;
        size_t frequency_stride = 0;
        size_t slot_stride = 0;
    };
    struct Scratch {
        AlignedVector<float> work;
        AlignedVector<float> weights;
        AlignedVector<float> sums;
        AlignedVector<float> power;
        std::vector<cf32> samples;
        std::vector<cf32> rotated;    ///< This and the next only where shifts are offsets
        AlignedVector<float> spectra; ///< Of a few received streams, or of one sent block
    };
    /// What one round of the two parallel loops works on.
    struct Batch {
        const cf32* const* rx;
        float* power;       ///< one of these two is null
        cf32* correlations; //
        const DelayWindow* window;
        const DopplerGroup* group;
        size_t first_block;
        size_t blocks;
    };

    /// An odd number of cache lines, so that strided rows do not compete for the same cache sets.
    static size_t padded_stride(size_t floats) { return ((floats + 15) / 16 | 1U) * 16; }

    void prepare_side(Side& side, bool sent);
    void run(const cf32* const* tx, Batch batch);
    void transform_block(const Batch& batch, size_t task, Scratch& scratch);
    void sum_row(const Batch& batch, size_t row_in_group, Scratch& scratch);
    void write_lags(const Batch& batch, const DopplerGroup::Row& row, size_t pair,
                    const float* spectrum, float* power, Scratch& scratch) const;
    void write_power(const Batch& batch, const DopplerGroup::Row& row, const float* power) const;
    const cf32* block_samples(const Batch& batch, bool sent, size_t antenna, size_t block,
                              Scratch& scratch) const;

    // For a plan whose shifts are offsets, in glrt_map_offsets.cc.
    void prepare_offsets();
    void run_offsets(Batch batch);
    void rotate_weights(const Side& side, size_t shift, size_t block, Scratch& scratch) const;
    void transform_rotated(const cf32* samples, size_t block, float* spectrum, size_t stride,
                           Scratch& scratch) const;
    void transform_sent(const Batch& batch, size_t block, Scratch& scratch);
    void sum_group(const Batch& batch, Scratch& scratch) const;

    void prepare_spectra();
    void run_groups(Batch batch);
    int64_t block_start(size_t block) const;

    MapShape d_shape;
    MapPlan d_plan;
    std::unique_ptr<ThreadPool> d_own_pool;
    ThreadPool* d_pool;
    BlockCorrelationKernels d_kernels;
    FftTables d_tables;
    size_t d_lag_rows;
    size_t d_pair_stride;
    Side d_tx;
    Side d_rx;
    AlignedVector<float>
        d_lag_phases; ///< [tx shift]: undoes the phase that shifting tx adds to a lag
    AlignedVector<float> d_running_sums; ///< [row of the group][tile], if there are several batches
    std::vector<Scratch> d_scratch;
    std::vector<const cf32*> d_sent;
    const DopplerGroup* d_group_in_tx_spectra = nullptr; ///< Null if they cannot be used again
};

} // namespace gr::otfs_isac::dsp
