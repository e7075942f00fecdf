// Undoes a sample clock's offset across one body, about its centre. The body at l - offset ramp[l]
// is the sum over m of (-offset ramp)^m / m! times its derivative m.
#pragma once

#include "dsp/math/fft.h"

#include <gnuradio/otfs_isac/waveform.h>

namespace gr::otfs_isac::dsp {

class ClockCorrector
{
public:
    /// The deviation of the offset's random walk, which the filters that follow it assume.
    static constexpr double drift_per_frame = 2e-8;

    explicit ClockCorrector(const Waveform& waveform);

    /// The series loses its digits past this offset.
    static double max_offset(const Waveform& waveform);

    /// Whether the offset moves the body enough to correct it.
    bool matters(double offset) const;

    /// Takes a body with GridSpectrum's band shift, and its spectrum, which it spoils.
    void correct(double offset, cf32* spectrum, cf32* body);

    /// The last body's derivative by the offset.
    const cf32* stretch() const { return d_stretch.data(); }

private:
    double edge_phase(double offset) const;

    size_t d_bins;
    size_t d_samples;
    Fft d_fft;
    AlignedVector<cf32> d_derivative; ///< The spectrum of a derivative
    AlignedVector<float> d_ramp;      ///< Samples from the centre
    AlignedVector<float> d_ramp_power;
    AlignedVector<cf32> d_stretch;
    AlignedVector<cf32> d_term;
};

} // namespace gr::otfs_isac::dsp
