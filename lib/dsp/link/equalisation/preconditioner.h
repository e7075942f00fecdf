#pragma once

#include "dsp/link/equalisation/channel_operator.h"

namespace gr::otfs_isac::dsp {

/// An approximate inverse of the received body's covariance: it divides by the received power at
/// each time and frequency.
///
/// The body is cut into half-overlapping sine-windowed blocks, long against the delay spread and
/// short against the Doppler spread. A channel that hardly changes takes one cyclic block instead.
class Preconditioner
{
public:
    Preconditioner(const Waveform& waveform, size_t max_terms);

    /// `channel` is the operator of `paths`, whose mean Doppler should be near zero.
    void set(const Multipath& paths, const ChannelOperator& channel, size_t terms);

    /// Buffers are aligned and distinct.
    void apply(const cf32* body, cf32* out);

private:
    struct Block {
        Fft fft;
        AlignedVector<float> window; ///< Empty for the cyclic block
    };

    /// Returns the share of the power that one value for each block and bin fails to describe.
    double choose_block(const Multipath& paths);
    size_t block_count() const;

    size_t d_bins;
    size_t d_samples;
    double d_filter_to_power;
    std::vector<Block> d_blocks; ///< The cyclic one, then rising powers of two
    Block* d_block = nullptr;
    AlignedVector<float> d_weights;
    Rows<cf32> d_sampled_filters;
    AlignedVector<cf32> d_time;
    AlignedVector<cf32> d_spectrum;
};

} // namespace gr::otfs_isac::dsp
