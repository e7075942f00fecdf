#pragma once

#include "dsp/radar/model/observation.h"
#include "dsp/radar/refinement/bodies/extent_modes.h"
#include "dsp/radar/sounding/illumination.h"

namespace gr::otfs_isac::dsp {

/// What a body puts into one row of a dwell's cube. Its parts lie about limits::body_radius_m from
/// its place, so it is a sum of modes, each the product of
///
///   over lags:   rho * (band filter * delay * p_m(frequency)),
///   over pairs:  G (a_T a_R p_n(position)),
///
/// with the polynomials of ExtentModes. Mode (0, 0) is a point at that place.
class BodyShapes
{
public:
    /// Only the strongest are kept, which bounds the work.
    static constexpr size_t max_modes = 16;

    /// Each has a norm of 1. The first is the point, and the next two are its slopes.
    struct Modes {
        size_t count = 0;
        std::array<double, max_modes> shares{}; ///< Of the point's power, on average
        Position slopes{}; ///< An offset d along an axis adds j d times this of the slope's mode
        double energy = 0; ///< Of an echo that has 1 of the first mode
    };
    static constexpr size_t slope_mode(size_t axis) { return axis == term::delay ? 1 : 2; }

    BodyShapes(const DwellLayout& layout, const RadarSettings& settings,
               const Illumination& illumination);

    /// Once a dwell, which must have one pattern.
    void start(const ArrayModel& array);

    const DwellLayout& layout() const { return d_layout; }
    /// A resolution cell along term::delay or term::sine.
    double cell(size_t axis) const;
    /// The variance of the cube's noise along a mode, for a noise power of 1.
    double noise_gain() const { return d_noise_gain; }

    /// `signature` is a strong echo's, [tx][rx][lag]. If it lacks both edges of the sent band, a
    /// filter has cut those, and all modes get its spectrum from then on. Returns whether.
    bool learn_band(const Position& position, const cf32* signature);

    /// Writes the modes with at least `least_share`, [mode][tx][rx][lag].
    Modes make(const Position& position, double least_share, cf32* out);
    /// These two return the norm that they have scaled to 1.
    double over_lags(double delay, size_t mode, cf32* out);
    double over_pairs(double sine, size_t mode, cf32* out) const;

private:
    /// From the first mode's spectrum, which is in d_spectra.
    void make_delay_modes();
    bool lacks_edges(const cf32* heard) const;

    const DwellLayout& d_layout;
    const Illumination& d_illumination;
    double d_radius_samples;
    const ArrayModel* d_array = nullptr;
    ExtentModes d_in_delay;
    ExtentModes d_in_sine;
    ExtentModes::Shares d_delay_shares{};
    double d_noise_gain = 0;
    Fft d_fft;
    AlignedVector<cf32> d_spectra; ///< [mode][bin]
    AlignedVector<cf32> d_line;
    AlignedVector<cf32> d_lags; ///< [mode][lag]
    std::vector<cf32> d_pairs;
};

} // namespace gr::otfs_isac::dsp
