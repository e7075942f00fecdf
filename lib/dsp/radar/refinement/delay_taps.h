// Free taps in delay, which describe a target that a filter has spread.
#pragma once

#include "dsp/radar/model/observation.h"

namespace gr::otfs_isac::dsp {

/// The least-squares taps that explain `profile`, for a signal with this autocorrelation. Where
/// the signal has no power, as in a guard band, they are held near zero.
Profile solve_taps(const Autocorrelation& autocorrelation, const Profile& profile);

/// A sharp low-pass filter's response has less than this share of its peak power, `cells` away.
double filter_skirt(double cells);

struct TapPeaks {
    struct Peak {
        double delay = 0; ///< From the middle tap, in samples
        double share = 0; ///< Of the power of all the peaks
    };
    std::array<Peak, 8> peaks{};
    size_t count = 0;
};

/// The peaks of the taps' response that stand clear of stronger ones' skirts, strongest first.
/// A peak needs at least `least_share` of the first one's power.
TapPeaks find_tap_peaks(const Profile& taps, double cell_samples, double least_share);

} // namespace gr::otfs_isac::dsp
