#pragma once

#include "dsp/link/model/multipath.h"
#include "dsp/math/fft.h"
#include "dsp/math/kernels/vectors.h"
#include "dsp/math/rows.h"

namespace gr::otfs_isac::dsp {

/// Where paths may lie, in whole bins.
struct PathRegion {
    ptrdiff_t first_delay = 0;
    size_t delays = 1;
    size_t doppler_reach = 0; ///< Either side of zero
};

/// What a residual says of the channel: its correlation with each antenna's known signal at every
/// whole delay and Doppler. It is scaled so that a path shows as its gain times
/// sinc(delay apart) sinc(Doppler apart), in white noise.
class SpreadingMap
{
public:
    static constexpr size_t max_doppler_reach = 8;

    SpreadingMap(const Waveform& waveform, size_t max_antennas, size_t max_delays);

    /// `references` are GridSpectrum's spectra of the known symbols. `residual` is aligned.
    void measure(const cf32* residual, const Rows<cf32>& references, size_t antennas,
                 const PathRegion& region);

    /// The residual's power for each sample, from its density within the band.
    double residual_power() const { return d_residual_power; }
    /// The variance of each value.
    double noise() const { return d_residual_power / d_reference_energy; }
    const PathRegion& region() const { return d_region; }

    /// For each antenna, the map between its points, and its slopes along delay and Doppler.
    void interpolate(double delay, double doppler, cf64* values, cf64* delay_slopes,
                     cf64* doppler_slopes);

    struct Peak {
        double delay;
        double doppler;
        double power; ///< Over all antennas
    };

    /// The local maxima above `least_power`, on a half-bin grid, of the map plus `measured_with`
    /// less `fitted`. Strongest first, and only those that cannot be the first's sidelobes.
    const std::vector<Peak>& unexplained_peaks(const Multipath& measured_with,
                                               const Multipath& fitted, double least_power);

private:
    size_t dopplers() const { return 2 * d_region.doppler_reach + 1; }
    size_t planes() const { return 2 * d_antennas; } ///< A real and an imaginary for each antenna
    void sample_path(double delay, double doppler);
    void add_paths(const Multipath& channel, double sign);
    void scan_row(size_t doppler, size_t next_doppler, size_t next_delay, double least_power);

    size_t d_bins;
    size_t d_samples;
    size_t d_delay_bins;
    size_t d_antennas = 1;
    PathRegion d_region;
    double d_residual_power = 0;
    double d_reference_energy = 1;
    Fft d_body_fft;
    Fft d_band_fft;
    AlignedVector<cf32> d_spectrum; ///< With a cyclic margin either side
    AlignedVector<cf32> d_product;
    AlignedVector<cf32> d_lags;
    std::vector<cf32> d_delay_phases;
    Rows<float> d_map; ///< [plane][doppler][delay]
    Rows<float> d_unexplained;
    AlignedVector<float> d_delay_shape;
    AlignedVector<float> d_delay_slope;
    std::array<double, 2 * max_doppler_reach + 1> d_doppler_shape{};
    std::array<double, 2 * max_doppler_reach + 1> d_doppler_slope{};
    AlignedVector<float> d_power;
    std::vector<Peak> d_peaks;
};

/// sinc(x), and its first and second derivatives.
struct SincSlopes {
    explicit SincSlopes(double x);
    double value;
    double slope;
    double curvature;
};

/// The level that the summed power of `antennas` unit noises passes with probability exp(-nats).
double noise_threshold(size_t antennas, double nats);

} // namespace gr::otfs_isac::dsp
