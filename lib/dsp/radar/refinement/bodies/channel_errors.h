#pragma once

#include "dsp/radar/refinement/bodies/body_fit.h"

namespace gr::otfs_isac::dsp {

/// What the channels' ripple and gain errors make of each body: a signature e that is not in its
/// modes, with the body's own series g. Least squares on the residual r gives
///
///   e = sum over rows of conj(g) r / sum of |g|^2.
///
/// Errors spread over many lags and pairs, and a neighbour is one point. So what is left of e once
/// a neighbour has been fitted tells how much of that neighbour could be an error too.
class ChannelErrors
{
public:
    ChannelErrors(const DwellLayout& layout, BodyFit& fit);

    /// |e|^2 is taken for at most `greatest_share`.
    void start(double greatest_share);
    /// From BodyFit's residual, out of which it takes the errors if `subtract`.
    void measure(cf32* residual, bool subtract);

    /// The power that they may make there of the extents of all bodies but `own`. It has no series
    /// that could be told.
    double from_extents(size_t row, double delay, const Body* own = nullptr) const;

private:
    double cells_from(const Body& body, double delay) const;
    double measure(const Body& body, cf32* residual, bool subtract);

    const DwellLayout& d_layout;
    BodyFit& d_fit;
    double d_greatest_share = 0;
    std::array<double, BodyBasis::slots> d_shares{};
    AlignedVector<cf32> d_signature;
};

} // namespace gr::otfs_isac::dsp
