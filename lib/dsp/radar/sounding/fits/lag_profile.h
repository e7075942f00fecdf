#pragma once

#include "dsp/radar/sounding/block_correlations.h"

namespace gr::otfs_isac::dsp {

/// The power of the correlations at each lag, summed over blocks and antenna pairs.
///
/// Noise and data sidelobes are the same at every lag, so the median lag gives their level whatever
/// the scene holds. Echoes stand above it.
class LagProfile
{
public:
    LagProfile(const DwellLayout& layout, BlockCorrelations& correlations, ThreadPool& pool);

    void measure(size_t live_rx);

    double floor() const { return d_floor; }
    /// The power over the floor, or zero if chance explains it.
    double excess(size_t lag) const;
    /// The share of the floor that is the data sidelobes of those echoes.
    double echo_share() const;
    /// The most that it could be of echoes that no lag's excess shows.
    double hidden_share() const;
    /// The sum of each block's values times the conjugates of the block before: its phase is the
    /// lag's mean Doppler, in radians a block.
    cf64 turn(size_t lag) const { return d_turn[lag]; }

private:
    const DwellLayout& d_layout;
    BlockCorrelations& d_correlations;
    ThreadPool& d_pool;
    AlignedVector<float> d_pair_powers; ///< [tx][rx][lag], as is the next
    AlignedVector<cf32> d_pair_turns;
    std::vector<double> d_power;
    std::vector<double> d_sorted;
    std::vector<cf64> d_turn;
    double d_floor = 0;
    double d_significant = 0;
    double d_sidelobes_per_excess = 0;
};

} // namespace gr::otfs_isac::dsp
