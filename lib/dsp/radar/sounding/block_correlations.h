#pragma once

#include "dsp/math/thread_pool.h"
#include "dsp/radar/model/detector.h"
#include "dsp/radar/sounding/piece_correlator.h"

namespace gr::otfs_isac::dsp {

/// A dwell in compressed form. For each block, with n over the block's sent samples:
///
///   received[i][r](d) = sum of conj(s_i(n)) y_r(n + d), through the layout's band filter
///   sent[i][j](d)     = sum of conj(s_i(n)) s_j(n + d)
///   moment[i][j](d)   = the same, weighted by n + d less the block's nominal centre
///
/// Blocks are cut in the time of sending, so a channel's share of `received` is exactly its taps
/// applied to `sent`, plus their rate of change applied to `moment`. Consecutive frames are one
/// stream: no prefix is needed, and the lags may be longer than it.
///
/// With threads, a batch of frames is correlated in the background while the next is added.
class BlockCorrelations
{
public:
    struct Block {
        double samples = 0;
        double offset = 0; ///< Of their centroid from the nominal centre
        double energy = 0; ///< Sent, by all antennas. Zero marks an empty block.
    };

    BlockCorrelations(const DwellLayout& layout, const RadarSettings& settings, ThreadPool& pool);
    ~BlockCorrelations() { d_pool.finish_background(); }
    BlockCorrelations(const BlockCorrelations&) = delete;
    BlockCorrelations& operator=(const BlockCorrelations&) = delete;

    size_t context_samples() const { return d_context; }
    void add_frame(size_t index, const Frame& frame);
    /// Ends the adding, after which the functions below hold.
    void close();
    void reset();

    const std::vector<Block>& blocks() const { return d_blocks; }
    /// From the dwell's start, in samples.
    double nominal_centre(size_t block) const;
    double samples() const { return d_samples; }
    /// How many unbroken stretches of frames there were.
    size_t runs() const { return d_runs; }
    const cf64* gram() const { return d_total_gram.data(); }
    const cf64* gram(size_t block) const { return &d_grams[block * squares()]; }

    /// [tx]: the sums of the sent samples, through which a DC offset enters `received`.
    const cf64* sent_sums(size_t block) const { return &d_sent_sums[block * d_layout.tx]; }
    /// [tx][rx][lag], zero in an empty block. The blocks follow each other. Sounding works in
    /// place.
    cf32* received(size_t block) { return &d_received[block * d_layout.block_values()]; }
    /// Spectra over lag, [tx][tx][bin].
    const cf32* sent(size_t block) const { return &d_sent[block * squares() * d_layout.bins]; }
    const cf32* moment(size_t block) const { return &d_moments[block * squares() * d_layout.bins]; }

    /// Calls body(block, worker) for every block that is not empty, on all threads.
    template <typename Body>
    void for_each(const Body& body)
    {
        constexpr size_t batch = 8;
        d_pool.for_each((d_blocks.size() + batch - 1) / batch, [&](size_t task, size_t worker) {
            const size_t end = std::min(d_blocks.size(), (task + 1) * batch);
            for (size_t block = task * batch; block < end; ++block) {
                if (d_blocks[block].energy > 0) {
                    body(block, worker);
                }
            }
        });
    }

private:
    using Streams = std::vector<AlignedVector<cf32>>; ///< The sent ones, then the received

    /// The samples from `first` to `end` of the dwell. Each task is one block's share of them.
    struct Batch {
        BlockCorrelations* owner = nullptr;
        const Streams* streams = nullptr;
        size_t origin = 0;
        size_t first = 0;
        size_t end = 0;

        void operator()(size_t task, size_t worker) const
        {
            owner->correlate_piece(*this, task, owner->d_correlators[worker]);
        }
    };

    size_t squares() const { return d_layout.tx * d_layout.tx; }
    size_t block_at(size_t sample) const;
    /// Where a sample of the dwell lies in the buffers.
    size_t place_of(size_t sample) const { return sample + d_context - d_origin; }
    void correlate_waiting(bool run_ends);
    void correlate_piece(const Batch& batch, size_t task, PieceCorrelator& correlator);

    const DwellLayout& d_layout;
    ThreadPool& d_pool;
    size_t d_context;
    bool d_frames_join;     ///< False if each received frame has been delayed by itself
    size_t d_batch_samples; ///< With threads, frames wait so that there is work to share
    std::vector<PieceCorrelator> d_correlators;
    Streams d_streams;
    Streams d_batch_streams; ///< Empty without threads
    Batch d_batch;
    // These three count from the dwell's start.
    size_t d_origin = 0;  ///< The buffers start a context before it
    size_t d_next = 0;    ///< The first sample that has not been correlated
    size_t d_run_end = 0; ///< Zero between runs

    std::vector<Block> d_blocks;
    double d_samples = 0;
    size_t d_runs = 0;
    std::vector<cf64> d_sent_sums;
    std::vector<cf64> d_grams;
    std::vector<cf64> d_total_gram;
    AlignedVector<cf32> d_received;
    AlignedVector<cf32> d_sent;
    AlignedVector<cf32> d_moments;
};

} // namespace gr::otfs_isac::dsp
