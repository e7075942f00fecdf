// Brings a stretch of this node's samples x onto the transmitter's clock and carrier:
//
//   y[n] = z(first + n step),   z[m] = x[m] exp(-j (phase + 2 pi turns m)),
//
// where z is interpolated by a Kaiser-windowed sinc. One filter serves each run of 64 outputs,
// which at 20 ppm leaves an error of -66 dB.
#pragma once

#include "dsp/link/sync/sample_history.h"

namespace gr::otfs_isac::dsp {

/// Places count this node's samples from an origin, which keeps their digits in a long stream.
struct FrameClock {
    static constexpr double max_step_error = 1e-3;

    double first_sample = 0;
    double step_samples = 1;
    double phase_rad = 0; ///< Of the carrier, at the origin
    double turns_per_sample = 0;
};

class FrameResampler
{
public:
    /// The signal fills the share `band` of the sample rate. Up to 0.9, the filter's error is below
    /// -80 dB; a fuller band loses its edges.
    FrameResampler(size_t max_samples, double band);

    void resample(const SampleHistory& history, int64_t origin, const FrameClock& clock,
                  size_t count, cf32* output);

private:
    size_t d_max_samples;
    size_t d_taps;
    std::vector<float> d_filters; ///< [fraction of a sample][tap]
    std::vector<float> d_filter;
    AlignedVector<cf32> d_input;
};

} // namespace gr::otfs_isac::dsp
