#pragma once

#include "dsp/math/rows.h"
#include "dsp/radar/front_end/samples/layout.h"

namespace gr::otfs_isac::dsp {

/// How the strong returns move within one stretch, whose filters are constant:
///
///   m_r(n) = beta t(n) (p_r(n) - p0_r(n)),
///
/// with t the time from the middle, p the prediction, and p0 that of the last stretch's filters.
/// One complex beta is exact to first order for any scene that has one Doppler shift. Left in the
/// error, the motion would be taken in part for phase noise, and come out with a mirror image.
class Motion
{
public:
    /// Steady motion changes the returns from one stretch to the next by this many times the power
    /// that it leaves within one.
    static constexpr double change_over_error = 12;

    explicit Motion(const FrontEndLayout& layout);

    /// With a prediction that holds no motion.
    void forget() { d_started = d_any = false; }
    /// Before each change of the prediction.
    void start(const Rows<cf32>& prediction, size_t samples);
    /// Adds to the motion and to the prediction what best explains w e, times `relaxation`.
    void fit(const float* weights, const Rows<cf32>& weighted_error, double relaxation,
             Rows<cf32>& prediction);
    /// out += gain m_r.
    void add_to(size_t r, cf32 gain, cf32* out) const;

private:
    const FrontEndLayout& d_layout;
    Rows<cf32> d_unchanged; ///< p0 + m
    Rows<cf32> d_motion;
    Rows<float> d_times; ///< Zero past the end
    size_t d_samples = 0;
    bool d_started = false;
    bool d_any = false;
};

} // namespace gr::otfs_isac::dsp
