#pragma once

#include "dsp/link/equalisation/channel_operator.h"
#include "dsp/link/model/short_time_blocks.h"

namespace gr::otfs_isac::dsp {

/// An approximate inverse of the received body's covariance: it divides by the received power at
/// each time and frequency of ShortTimeBlocks.
class Preconditioner
{
public:
    Preconditioner(const Waveform& waveform, size_t max_terms);

    /// `channel` is the operator of `paths`, whose mean Doppler should be near zero.
    void set(const Multipath& paths, const ChannelOperator& channel, size_t terms);

    /// Buffers are aligned and distinct.
    void apply(const cf32* body, cf32* out);

private:
    size_t d_bins;
    size_t d_samples;
    double d_filter_to_power;
    ShortTimeBlocks d_blocks;
    AlignedVector<float> d_weights;
    Rows<cf32> d_sampled_filters;
    AlignedVector<cf32> d_spectrum;
};

} // namespace gr::otfs_isac::dsp
