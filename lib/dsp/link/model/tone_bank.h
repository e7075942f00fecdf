#pragma once

#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {

/// Weighted sums of the tones exp(j 2 pi f (k - centre)), where k counts `length` samples and the
/// centre is (length - 1) / 2.
class ToneBank
{
public:
    ToneBank(size_t max_tones, size_t length);

    void set_tone(size_t tone, double cycles_per_sample);

    /// Sums the first `tones` tones.
    void mix(const cf64* weights, size_t tones, cf32* out);

private:
    size_t d_length;
    size_t d_max_tones;
    AlignedVector<float> d_tables;
    std::vector<cf32> d_block_starts; ///< [block][tone]
    std::vector<cf32> d_weights;
    std::vector<cf32> d_block_weights;
};

} // namespace gr::otfs_isac::dsp
