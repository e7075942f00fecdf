// Where a channel has power. The taps, plus what the residual says of them, are seen through a Hann
// window on the band, under which a path of gain g has the shape g sinc(x) / (1 - x^2) at x bins.
// A tap counts if it stands out of the noise, or if a stretch of weak ones does together.
// The window hides the band's edges, so a whole delay also counts if it stands out only without it.
#pragma once

#include "dsp/math/types.h"

namespace gr::otfs_isac::dsp {

class TapDetector
{
public:
    explicit TapDetector(size_t max_taps);

    /// Begins a term whose known signal has this energy over the noise.
    void start(size_t taps, double energy);

    /// One transmit antenna's taps, and their correlations with the weighted residual.
    void add(const cf32* taps, const cf32* correlations);

    /// Writes each tap's power, or zero. Noise alone passes with the probability exp(-nats).
    /// Returns the strongest tap's power over the threshold.
    double detect(double nats, double noise_factor, float* powers);

    /// The windowed channel at one of `count` taps.
    static cf32 windowed(const cf32* taps, size_t count, size_t tap);

private:
    size_t d_taps = 0;
    size_t d_antennas = 0;
    double d_energy = 1;
    AlignedVector<cf32> d_windowed;
    AlignedVector<float> d_powers;
    AlignedVector<float> d_bare_powers;
};

} // namespace gr::otfs_isac::dsp
