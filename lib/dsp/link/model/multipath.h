#pragma once

#include "dsp/math/interpolation.h"
#include "dsp/math/types.h"

#include <gnuradio/otfs_isac/link_settings.h>

#include <array>
#include <cmath>

namespace gr::otfs_isac::dsp {

/// The link's channel over one body. Path p from antenna i multiplies bin j of the band by
/// gain(p, i) exp(-j 2 pi (j - band centre) delay / L), and then sample l by
/// exp(j 2 pi doppler (l - body centre) / body_samples).
///
/// Delays are in bins of 1 / bandwidth, and Dopplers in bins of 1 / body. Referring phases to the
/// centres makes the overlap of two paths real: sinc(delay apart) sinc(Doppler apart).
/// In track mode the beam is one antenna. Copying between equal capacities allocates nothing.
struct Multipath {
    static constexpr size_t max_paths = 48;

    explicit Multipath(size_t max_antennas) : gains(max_paths * max_antennas) {}

    size_t paths = 0;
    size_t antennas = 1;
    std::array<double, max_paths> delays{};
    std::array<double, max_paths> dopplers{};
    std::vector<cf64> gains;
    double noise_power = 1; ///< For each sample

    cf64& gain(size_t path, size_t antenna) { return gains[path * antennas + antenna]; }
    cf64 gain(size_t path, size_t antenna) const { return gains[path * antennas + antenna]; }

    /// The mean over the antennas.
    double path_power(size_t path) const;
    /// What unit-power symbols arrive with, over all paths.
    double antenna_power(size_t antenna) const;
    double power() const;

    struct Spread {
        double mean = 0;
        double deviation = 0;
    };
    /// Of `delays` or `dopplers`, weighted by power.
    Spread spread(const std::array<double, max_paths>& values) const;

    void scale(cf64 factor);
    /// Scales signal and noise to a total power of 1, and returns the factor in amplitude.
    double normalise();
    /// Returns it.
    double remove_mean_doppler();
    void remove(size_t path);

    /// Takes physical paths as they are in this frame. A beamformer, if there is one, joins the
    /// antennas into one.
    void assign(const KnownChannel& known, const Waveform& waveform, size_t tx, uint64_t frame,
                const std::vector<cf32>& beamformer);
};

/// The phase that refers a path with this delay to the band's centre, rather than to DC.
inline double band_centre_phase(double delay_bins, size_t grid_bins)
{
    return grid_bins % 2 ? 0 : pi * delay_bins / double(grid_bins);
}

/// Throws std::invalid_argument for too many paths, wrong sizes or values that are not finite.
void validate(const KnownChannel& channel, size_t tx);

} // namespace gr::otfs_isac::dsp
