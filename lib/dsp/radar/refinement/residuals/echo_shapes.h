#pragma once

#include "dsp/radar/model/observation.h"
#include "dsp/radar/sounding/illumination.h"

namespace gr::otfs_isac::dsp {

/// An echo's factors over the lags and over the antenna pairs of a sounded dwell.
///
/// Each comes in two forms. The response is what the echo puts into the correlations, and the
/// matched form is the echo itself, whose product with them is its product with the samples:
///
///   over lags:   matched = band mask * x,   response = rho * x,   x = band filter * delay,
///   over pairs:  matched = a_T[i] a_R[r],         response = (G a_T)[i] a_R[r].
class EchoShapes
{
public:
    EchoShapes(const DwellLayout& layout, const Illumination& illumination);

    void start(const ArrayModel& array) { d_array = &array; }

    /// [order][lag]: the derivatives in delay, from the zeroth. `taps` and `matched` may be null.
    void over_lags(double delay, const Profile* taps, size_t orders, cf32* matched, cf32* response);
    /// [2][pair]: the factor and its slope in the sine. A null `gram` gives the matched form.
    void over_pairs(double sine, const cf64* gram, cf32* out) const;

    /// Products of the matched form at `delay`, and of its copies whole samples away, with
    /// `values`.
    Profile correlate(double delay, const cf32* values);
    /// The same for the echo's own response, scaled to 1 at no shift.
    Autocorrelation autocorrelation();

private:
    const DwellLayout& d_layout;
    const Illumination& d_illumination;
    const ArrayModel* d_array = nullptr;
    Fft d_fft;
    AlignedVector<cf32> d_slope; ///< -j 2 pi f
    AlignedVector<cf32> d_filter;
    AlignedVector<cf32> d_line;
};

} // namespace gr::otfs_isac::dsp
