#pragma once

#include "dsp/radar/front_end/samples/frame_stretch.h"

namespace gr::otfs_isac::dsp {

/// The cross-spectra S_ij(f) of what the antennas send, and from them an approximate inverse of the
/// least-squares matrix of filters on those signals.
///
/// The inverse is that of S smoothed by a triangular window over the filters' lags. That is
/// positive definite for any signal: one beam, or one that fills little of the band.
class SentSpectrum
{
public:
    /// A sharp inverse reaches far into the band's edges, but overshoots in a few directions at the
    /// filters' ends. Conjugate gradients soon remove those; a single step needs the gentle one.
    enum Inverse : size_t { sharp, gentle };

    SentSpectrum(const FrontEndLayout& layout, size_t workers);

    void measure(const FrameStretch& stretch);

    /// [bin], real. It sums to the antenna's power.
    const float* density(size_t antenna) const { return d_densities[antenna]; }
    double power(size_t antenna) const { return d_covariance[antenna * (d_layout.tx + 1)].real(); }
    size_t strongest_antenna() const;
    /// Whether all antennas send one signal, as they do in track mode.
    bool is_one_beam() const;
    /// Whether the antennas' powers and phases in this stretch are still those that were measured.
    bool describes(const FrameStretch& stretch);

    /// Both are [tx][lag], and may be the same.
    void precondition(Inverse inverse, const cf32* gradient, cf32* out, size_t worker);

private:
    struct Worker {
        Fft fft;
        Rows<cf32> spectra; ///< [tx], and one for a sum
    };

    void covariance(const FrameStretch& stretch, std::vector<cf64>& out) const;
    void invert(Inverse inverse, double ridge);

    const FrontEndLayout& d_layout;
    size_t d_size; ///< Of the smoothed spectra
    Fft d_fft;
    AlignedVector<cf32> d_line;
    Rows<float> d_densities;
    Rows<cf32> d_smoothed; ///< [tx][tx]
    Rows<cf32> d_inverses; ///< [inverse][tx][tx]
    std::vector<cf64> d_covariance;
    std::vector<cf64> d_matrix;
    std::vector<Worker> d_workers;
};

} // namespace gr::otfs_isac::dsp
