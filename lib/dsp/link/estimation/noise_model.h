// What the channel model leaves of a body. In bin f the residual has the covariance
//
//   C(f) = variance(f) S(f) + N(f)
//
// across the antennas, where S is the channel's power and `variance` the share of the symbols that
// is still unknown. N is noise, interference and the model's own error. It is constant over a block
// of bins, and is found by Fisher scoring: N = the mean of (residual^2 - variance S), weighted
// 1/C^2.
#pragma once

#include "dsp/link/model/fading_channel.h"

namespace gr::otfs_isac::dsp {

class NoiseModel
{
public:
    static constexpr size_t block_bins = 256;

    NoiseModel(const Waveform& waveform, size_t rx);

    /// For bodies of unit power, of which nothing is explained yet.
    void clear();

    /// The unknown share of each Doppler column's power, as it arrives.
    void set_variances(const std::vector<float>& columns);

    /// One step towards N's diagonal. A bin far outside its expected power holds a tone, and its
    /// residual is limited.
    void update(const FadingChannel& channel, Rows<cf32>& residuals);

    /// The rest of N, with which the equaliser can null an interferer. Follows update().
    void update_covariances(const FadingChannel& channel, const Rows<cf32>& residuals);

    /// Adds to the covariances until they are next updated.
    void add_white(size_t rx, double power);

    /// 1 / C's diagonal, as of the start of the last update. A block may be loud only because the
    /// channel has not been fitted there, and would then stay so. Well below the signal it counts
    /// like the others. Above, it counts with the geometric mean of its noise and theirs, at which
    /// an interferer adds no more than noise does.
    const Rows<float>& weights() const { return d_weights; }
    /// The factor by which a weighted correlation is noisier than those weights say.
    double excess(size_t rx) const { return d_excesses[rx]; }
    /// Of the bins that have no interferer.
    double power(size_t rx) const { return d_powers[rx]; }
    /// Of all antennas and bins.
    double total_power() const;
    bool has_loud_blocks() const { return d_has_loud_blocks; }

    size_t blocks() const { return d_blocks; }
    /// bins::max_lower entries for each block.
    const cf32* covariances() const { return d_covariances.data(); }
    /// out += N in.
    void add_product(const cf32* const* in, cf32* const* out) const;

private:
    size_t bins_in(size_t block) const { return std::min(block_bins, d_bins - block * block_bins); }
    void weigh_jointly(const FadingChannel& channel);
    void store_definite(size_t block, std::array<cf64, bins::max_lower> total,
                        const std::array<cf64, bins::max_lower>& signal, double samples);

    size_t d_bins;
    size_t d_rx;
    size_t d_blocks;
    bool d_has_loud_blocks = false;
    std::array<float, bins::max_rx> d_powers{};
    std::array<double, bins::max_rx> d_excesses{};
    std::vector<float> d_block_powers; ///< [antenna][block]
    std::vector<bins::NoiseSums> d_sums;
    std::vector<cf32> d_covariances;
    std::vector<std::array<cf64, bins::max_lower>> d_totals;
    std::vector<std::array<cf64, bins::max_lower>> d_signals;
    AlignedVector<float> d_variances;
    AlignedVector<float> d_joint_weights;
    AlignedVector<float> d_signal_weights;
    Rows<float> d_weights;
    AlignedVector<cf32> d_scratch;
};

} // namespace gr::otfs_isac::dsp
