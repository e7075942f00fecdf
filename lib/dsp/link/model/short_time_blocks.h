#pragma once

#include "dsp/math/fft.h"

namespace gr::otfs_isac::dsp {

/// Cuts a body into half-overlapping sine-windowed blocks, long against the delay spread and short
/// against the Doppler spread, so that a channel is nearly one gain for each block and bin.
/// A channel that hardly changes takes one cyclic block instead.
class ShortTimeBlocks
{
public:
    explicit ShortTimeBlocks(size_t samples);

    /// Takes the deviations of Doppler, in cycles a body, and of delay, in samples. Returns the
    /// share of the power that such gains fail to describe. The cyclic block is cheapest, and is
    /// taken if its share is below `negligible`.
    double choose(double doppler_bins, double delay_samples, double negligible = 0);

    bool is_cyclic() const { return d_chosen == 0; }
    size_t size() const { return d_choices[d_chosen].fft.size(); }
    size_t count() const { return is_cyclic() ? 1 : (d_samples - 1) / (size() / 2) + 2; }
    size_t centre(size_t block) const;

    void analyse(const cf32* body, size_t block, cf32* spectrum);
    /// Adds to `body`. The two together have the gain size().
    void synthesise(const cf32* spectrum, size_t block, cf32* body);

private:
    struct Choice {
        Fft fft;
        AlignedVector<float> window;
    };
    struct Extent {
        size_t skipped; ///< Of the block, before the body's start
        size_t first;
        size_t count;
    };
    Extent extent(size_t block) const;

    size_t d_samples;
    std::vector<Choice> d_choices; ///< The cyclic block, then rising powers of two
    size_t d_chosen = 0;
    AlignedVector<cf32> d_time;
};

} // namespace gr::otfs_isac::dsp
