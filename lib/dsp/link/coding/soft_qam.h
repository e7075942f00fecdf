// Gray-coded square QAM seen in Gaussian noise. On each axis, level l has the log-probability
//
//   metric(l) = -precision (estimate - l)^2 + the sum of the prior LLRs of its bits that are 1.
//
// A bit's LLR, ln P(1) / P(0), is the difference of the best metrics with and without it.
// Bits come symbol by symbol, the most reliable first: I0 Q0 I1 Q1 ...
#pragma once

#include "dsp/math/types.h"

#include <gnuradio/otfs_isac/waveform.h>

namespace gr::otfs_isac::dsp {

class SoftQam
{
public:
    static constexpr size_t max_bits = 8;

    explicit SoftQam(size_t symbols);

    /// From a byte for each bit.
    void map(Modulation modulation, const uint8_t* bits, cf32* symbols) const;

    void llrs(Modulation modulation, const cf32* estimates, const float* precisions, float* llrs);

    /// Each symbol's posterior mean and variance. `prior_llrs` may be null.
    void moments(Modulation modulation, const cf32* estimates, const float* precisions,
                 const float* prior_llrs, cf32* means, float* variances);

private:
    void load(const cf32* estimates, const float* precisions);

    size_t d_symbols;
    size_t d_stride; ///< The symbols, rounded up to whole vectors
    std::vector<std::vector<cf32>> d_points;
    /// In these the two parts of each value belong to the two axes.
    AlignedVector<cf32> d_estimates;
    AlignedVector<cf32> d_precisions;
    AlignedVector<cf32> d_planes; ///< [bit of the axis][symbol]
};

} // namespace gr::otfs_isac::dsp
