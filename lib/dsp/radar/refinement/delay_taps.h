// Free taps in delay, which describe a target that a filter has spread.
#pragma once

#include "dsp/radar/model/observation.h"
#include "dsp/radar/search/lobes.h"

namespace gr::otfs_isac::dsp {

/// Solves (T + ridge) taps = profile, where T is the Toeplitz matrix of the autocorrelation.
///
/// A signal of so many `samples` is Toeplitz only to about taps / samples of its level in the band.
/// The ridge is of that size, so where the signal has no power the taps stay near zero, and
/// repeating the solution on what is left converges for any signal.
Profile solve_taps(const Autocorrelation& autocorrelation, const Profile& profile,
                   double cell_samples, double samples);

/// The peaks of the taps' tapered response, at places counted in samples from the first tap.
/// `unit_energy` is that of an echo whose middle tap is 1, and whose others are 0.
Lobes find_tap_lobes(const Profile& taps, double unit_energy, double cell_samples, double floor,
                     double threshold);

/// Tells a filter from a second target, when points are fitted close together in delay.
///
/// A front end is flat in the middle of its band, and only spoils the edges. Further targets show
/// at all frequencies alike. So the points are believed only if the middle of the band needs them.
class MidBandTest
{
public:
    /// `leftover` and `autocorrelation` are taken at the strongest point.
    MidBandTest(const Profile& leftover, const Autocorrelation& autocorrelation,
                double cell_samples);

    /// Puts back a point that has been subtracted, `delay` samples from the strongest.
    void restore(cf64 amplitude, double delay);
    /// The energy that those points explain in the middle of the band, beyond the best single one.
    double energy_beyond_one_point() const;

private:
    static constexpr size_t bins = 97;

    double frequency(size_t bin) const;

    double d_cell;
    std::array<double, bins> d_power{};  ///< Of the signal
    std::array<cf64, bins> d_leftover{}; ///< Its correlation with the residual
    std::array<cf64, bins> d_points{};   ///< The restored points' frequency response
};

} // namespace gr::otfs_isac::dsp
