#pragma once

#include "dsp/math/fft.h"

namespace gr::otfs_isac::dsp {

/// Resamples one period of a periodic signal, keeping the band that both lengths can hold.
///
/// It adds the guard band to a body, or takes it away, and keeps the in-band power per sample.
class CyclicResampler
{
public:
    CyclicResampler(size_t input_samples, size_t output_samples);

    /// Both buffers are aligned to 16 bytes.
    void process(const cf32* input, cf32* output);

private:
    Fft d_input_fft;
    Fft d_output_fft;
    AlignedVector<cf32> d_input_spectrum;
    AlignedVector<cf32> d_output_spectrum;
};

} // namespace gr::otfs_isac::dsp
