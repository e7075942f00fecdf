#pragma once

#include "dsp/radar/sounding/doppler_cube.h"

namespace gr::otfs_isac::dsp {

/// Tapers a dwell's cube in time and in frequency, and knows the sidelobes that remain.
///
/// In frequency the window also divides out the sent spectrum, so that any signal gives the same
/// peak. Noise keeps its power.
class DwellTaper
{
public:
    /// So many rows at each end lack the neighbours that the taper needs.
    static constexpr size_t edge_rows = 2;

    DwellTaper(const DwellLayout& layout, ThreadPool& pool);

    /// Once a dwell, when the cube has been filled.
    void start(const DopplerCube& cube, const Illumination& illumination);

    /// The whole cube, tapered in time. Valid until the next call.
    cf32* apply(const DopplerCube& cube)
    {
        return taper_time(cube.row(0), d_layout.block_values());
    }
    /// Tapers the searched rows of such a cube in frequency as well.
    void taper_frequency(cf32* values);
    /// One series over the rows, tapered in time. Valid until the next call.
    const cf32* apply(const cf32* series) { return taper_time(series, 1); }

    /// What the tapers keep of a point's signal-to-noise ratio.
    double gain() const { return d_time_gain * d_frequency_gain; }
    /// What static removal leaves of a tapered point's energy at a Doppler in bins. It is never
    /// taken for less than a half, so that dividing by it does not inflate the notch's leftovers.
    double kept_share(double bin);
    /// Bounds on a point's amplitude, relative to its peak, so many rows or samples from it.
    double doppler_sidelobe(double rows) const;
    double delay_sidelobe(double samples) const;

private:
    void measure_time(const Illumination& illumination);
    void measure_frequency(const Illumination& illumination);
    void weigh_removed(const DopplerCube& cube);
    void convolve(const cf32* in, size_t width, cf32* out);
    cf32* taper_time(const cf32* in, size_t width);

    const DwellLayout& d_layout;
    ThreadPool& d_pool;
    Fft d_block_fft;
    std::vector<Fft> d_lag_ffts;
    std::vector<AlignedVector<cf32>> d_lines;
    AlignedVector<cf32> d_series; ///< [block]
    AlignedVector<cf32> d_tone;   ///< [row]
    std::array<cf32, 2 * edge_rows + 1> d_kernel;
    AlignedVector<cf32> d_filter; ///< [bin]
    double d_time_gain = 1;
    double d_frequency_gain = 1;
    double d_cell_samples = 1;
    std::vector<float> d_gap_sidelobes;  ///< [Doppler bin]: from missing frames and changed beams
    std::vector<float> d_band_sidelobes; ///< [lag]: from notches in the sent spectrum

    size_t d_removed = 0;
    AlignedVector<cf32> d_shapes;  ///< [removed series][row], tapered
    AlignedVector<cf32> d_plain;   ///< The same, untapered
    AlignedVector<cf32> d_amounts; ///< [value of a row]
    AlignedVector<cf32> d_values;
};

} // namespace gr::otfs_isac::dsp
