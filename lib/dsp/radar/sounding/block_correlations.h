#pragma once

#include "dsp/math/fft.h"
#include "dsp/radar/map/glrt_map.h"
#include "dsp/radar/model/detector.h"
#include "dsp/radar/sounding/dwell_layout.h"

#include <algorithm>
#include <array>

namespace gr::otfs_isac::dsp {

/// A dwell in compressed form. For each block, with n over the block's sent samples:
///
///   received[i][r](d) = sum of conj(s_i(n)) y_r(n + d), through the layout's band filter
///   sent[i][j](d)     = sum of conj(s_i(n)) s_j(n + d)
///   moment[i][j](d)   = the same, weighted by n less the block's nominal centre
///
/// Blocks are cut in the time of sending, so an echo's share of `received` is exactly its delay
/// filter applied to `sent`, and `moment` adds the first-order effect of its Doppler. Echoes can
/// thus be cancelled, data sidelobes and all, after the samples are gone.
class BlockCorrelations
{
public:
    struct Block {
        size_t index = 0;
        double samples = 0;
        double offset = 0;   ///< Of their centroid from the nominal centre
        double variance = 0; ///< Of their times
        double centre = 0;   ///< Their centroid, from the dwell's start
        double time = 0;     ///< The same, from centre(), in dwells
        double energy = 0;   ///< Sent, by all antennas
    };

    BlockCorrelations(const DwellLayout& layout, const RadarSettings& settings, ThreadPool& pool);

    size_t context_samples() const { return d_context; }
    void add_frame(size_t index, const Frame& frame);
    /// Ends the adding, after which the functions below hold.
    void close();
    void reset();

    /// Those that hold anything, in order of time.
    const std::vector<Block>& blocks() const { return d_filled; }
    double samples() const { return d_samples; }
    size_t runs() const { return d_runs; }
    /// The centroid of the sent energy in time, and the length of an even dwell as widely spread.
    double centre() const { return d_centre; }
    double spread_samples() const { return d_spread; }
    /// Whether the antennas share the blocks alike, as they do not if the beam changes.
    bool steady() const { return d_steady; }
    /// The sent spectra of a block of unit energy, on average.
    const cf32* mean_sent() const { return d_mean_sent.data(); }
    /// A step through blocks() that visits enough of them for an average.
    size_t sampling_step() const { return d_filled.size() / 256 | 1U; }
    const cf64* gram() const { return d_total_gram.data(); }
    const cf64* gram(const Block& block) const { return &d_grams[block.index * squares()]; }

    /// [tx]: the sums of the sent samples, through which a DC offset enters `received`.
    const cf64* sent_sums(const Block& block) const
    {
        return &d_sent_sums[block.index * d_layout.tx];
    }

    /// [tx][rx][lag]. Cancellation works on this in place.
    cf32* received(const Block& block)
    {
        return &d_received[block.index * d_layout.block_values()];
    }
    /// Spectra over lag, [tx][tx][bin].
    const cf32* sent(const Block& block) const { return &d_sent[block.index * spectra()]; }
    const cf32* moment(const Block& block) const { return &d_moments[block.index * spectra()]; }

    /// Calls body(position in blocks(), worker) for every block, on all threads.
    template <typename Body>
    void for_each(const Body& body)
    {
        constexpr size_t batch = 16;
        d_pool.for_each((d_filled.size() + batch - 1) / batch, [&](size_t task, size_t worker) {
            for (size_t at = task * batch; at < std::min(d_filled.size(), (task + 1) * batch);
                 ++at) {
                body(at, worker);
            }
        });
    }

private:
    /// Consecutive frames. Of their samples, those from `first` to `end` are correlated.
    struct Run {
        std::vector<AlignedVector<cf32>> tx;
        std::vector<AlignedVector<cf32>> rx;
        size_t start = 0; ///< All three count from the dwell's start
        size_t first = 0;
        size_t end = 0;
    };
    struct Worker {
        GlrtMap with_received;
        GlrtMap with_sent;
        Fft fft;
        AlignedVector<cf32> windows; ///< The piece of each sent stream, then each times the ramp
        AlignedVector<cf32> ramp;
        AlignedVector<cf32> lags;
        AlignedVector<cf32> line;
    };

    size_t squares() const { return d_layout.tx * d_layout.tx; }
    size_t spectra() const { return squares() * d_layout.bins; }
    void summarise();
    void end_run();
    void correlate_runs();
    void correlate_piece(size_t block, const Run& run, Worker& worker);
    void keep_received(size_t block, bool accumulate, Worker& worker);
    void keep_sent(size_t block, bool accumulate, Worker& worker);

    const DwellLayout& d_layout;
    ThreadPool& d_pool;
    size_t d_context;
    size_t d_run_capacity; ///< Short frames wait for their successors, so that few edges are lost
    size_t d_piece;        ///< The longest stretch that one block takes from one run
    std::vector<Run> d_batch; ///< With threads, several runs wait so that there is work to share
    size_t d_waiting_runs = 0;
    size_t d_run_frames = 0; ///< In the run after those
    std::vector<Worker> d_workers;
    AlignedVector<cf32> d_scaled_filter;

    std::vector<Block> d_sums; ///< With raw first and second moments, until they are closed
    std::vector<Block> d_filled;
    double d_samples = 0;
    size_t d_runs = 0;
    double d_centre = 0;
    double d_spread = 0;
    bool d_steady = false;
    AlignedVector<cf32> d_mean_sent;
    std::vector<cf64> d_sent_sums;
    std::vector<cf64> d_grams;
    std::vector<cf64> d_total_gram;
    AlignedVector<cf32> d_received;
    AlignedVector<cf32> d_sent;
    AlignedVector<cf32> d_moments;
};

} // namespace gr::otfs_isac::dsp
