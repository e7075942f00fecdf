#pragma once

#include "dsp/radar/refinement/bodies/channel_errors.h"
#include "dsp/radar/search/dwell_taper.h"

namespace gr::otfs_isac::dsp {

/// Tells what a fitted body really holds from what others put into it, and gives the peaks of its
/// spectrum as detections.
///
/// A row counts only as far as no other body could explain it, and beyond what ChannelErrors can
/// make of their extents.
class BodyParts
{
public:
    BodyParts(const DwellLayout& layout, BodyFit& fit, const ChannelErrors& errors,
              DwellTaper& taper);

    /// The body's highest row over its variance, beyond what errors can give.
    double significance(const Body& body);
    /// Appends the peaks that reach `ratio` times their floor, while there is room.
    /// `residual` is BodyFit's.
    void append(const Body& body, const cf32* residual, double ratio, double blind_bins,
                std::vector<Echo>& parts);

private:
    double static_power(double delay);
    double floor(double ratio, double static_power);
    double unexplained(const cf32* row, double delay) const;

    const DwellLayout& d_layout;
    BodyFit& d_fit;
    const ChannelErrors& d_errors;
    DwellTaper& d_taper;
    std::vector<double> d_significance; ///< [row], as are the rest
    std::vector<float> d_powers;
    std::vector<float> d_sorted;
};

} // namespace gr::otfs_isac::dsp
