#pragma once

#include "dsp/radar/model/observation.h"

namespace gr::otfs_isac::dsp {

/// Tells a filter from a second target, when something shows up beside an echo in delay.
///
/// It works on the frequency response of everything at the echo's Doppler and angle. Two targets
/// give a sum of two complex sinusoids. A front end gives a flat passband with falling edges and a
/// smooth phase, and its ripple gives echoes in mirrored pairs.
class FilterTest
{
public:
    /// `leftover` and `autocorrelation` are taken at the main echo. `floor` is the noise power.
    FilterTest(const Profile& leftover, const Autocorrelation& autocorrelation, double cell_samples,
               double floor);

    /// Puts back an echo that has been subtracted, `delay` samples from the main one.
    void restore(cf64 amplitude, double delay);
    /// The energy that the residual really has, `delay` samples from the main echo.
    double leftover_energy(double delay) const;
    /// Whether a filter is the better explanation of a peak `delay` samples from the main echo.
    bool is_filter(double delay) const;

    /// Two targets are tried within this many cells of the main echo.
    static constexpr double pair_cells = 3;

private:
    static constexpr size_t bins = 128;
    using Spectrum = std::array<cf64, bins>;

    static double frequency(size_t bin) { return double(signed_bin(bin, bins)) / bins; }
    static cf64 at_delay(const Spectrum& spectrum, double delay);
    double pair_energy() const;
    double low_pass_energy(double cutoff, int order) const;

    double d_cell;
    double d_floor;
    Spectrum d_power{};    ///< Of the signal
    Spectrum d_leftover{}; ///< Its correlation with the residual
    Spectrum d_whole{};    ///< The same, with the echoes restored
    double d_nearby_energy = 0;
};

} // namespace gr::otfs_isac::dsp
