#pragma once

#include "dsp/math/fft.h"

namespace gr::otfs_isac::dsp {

/// Samples a window of a band-limited signal at first + m * step, by the chirp-z transform.
/// Unlike a short interpolating filter, it is right up to the edges of the band.
class ClockResampler
{
public:
    /// `window_samples` is even.
    ClockResampler(size_t window_samples, double step_samples);

    /// Writes `count` <= window_samples outputs. `output` may lie within `window`.
    void process(const cf32* window, double first_sample, cf32* output, size_t count);

private:
    Fft d_window_fft;
    Fft d_fft;
    AlignedVector<cf32> d_input_chirp;
    AlignedVector<cf32> d_kernel_spectrum;
    AlignedVector<cf32> d_output_chirp;
    AlignedVector<cf32> d_work;
    AlignedVector<cf32> d_spectrum;
};

} // namespace gr::otfs_isac::dsp
