#pragma once

#include "dsp/math/thread_pool.h"
#include "dsp/radar/map/block_correlation.h"
#include "dsp/radar/map/map_plan.h"
#include "dsp/radar/map/map_shape.h"

#include <memory>
#include <vector>

namespace gr::otfs_isac::dsp {

/// What both ways of computing a GlrtMap share: the blocks, their Doppler ramps, and the last step
/// from cross-spectra to lags. The plan chooses between GroupMethod and OffsetMethod.
class MapMethod
{
public:
    MapMethod(MapShape shape, MapPlan plan, ThreadPool* pool);
    virtual ~MapMethod() = default;
    MapMethod(const MapMethod&) = delete;
    MapMethod& operator=(const MapMethod&) = delete;

    const MapShape& shape() const { return d_shape; }
    const MapPlan& plan() const { return d_plan; }
    /// As GlrtMap's calls. One of the two outputs is null.
    void run(const cf32* const* tx, const cf32* const* rx, float* power, cf32* correlations);

protected:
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

    virtual void run_batches(Batch batch) = 0;

    void prepare_side(Side& side, bool sent);
    void write_lags(const Batch& batch, const DopplerGroup::Row& row, size_t pair,
                    const float* spectrum, float* power, Scratch& scratch) const;
    void write_power(const Batch& batch, const DopplerGroup::Row& row, const float* power) const;
    const cf32* block_samples(const Batch& batch, bool sent, size_t antenna, size_t block,
                              Scratch& scratch) const;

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
    std::vector<Scratch> d_scratch;
    std::vector<const cf32*> d_sent;
    const DopplerGroup* d_group_in_tx_spectra = nullptr; ///< Null if they cannot be used again
};

} // namespace gr::otfs_isac::dsp
