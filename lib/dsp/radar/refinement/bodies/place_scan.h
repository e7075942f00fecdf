#pragma once

#include "dsp/radar/refinement/bodies/body_fit.h"

namespace gr::otfs_isac::dsp {

/// The test for one more scatterer s in a row y, whose covariance C has the bodies so far:
///
///   |s^H C^-1 y|^2 / s^H C^-1 s.
///
/// Beside a body this peaks at the scatterer's place, which the plain residual does not.
class PlaceScan
{
public:
    /// So many places on each side, a quarter of a cell apart, cover the tapered main lobe's half.
    static constexpr size_t widest_reach = 6;

    struct Best {
        Position position{};
        RowSolver::Evidence evidence;
    };

    explicit PlaceScan(const DwellLayout& layout);

    /// Over delay and sine, with `reach` places on each side of the centre.
    Best scan(BodyFit& fit, size_t row, const Position& centre, size_t reach);

private:
    AlignedVector<cf32> d_over_lags;
    std::vector<cf32> d_over_pairs; ///< [sine][pair]
    std::vector<cf64> d_sums;       ///< [mode, and then the row][pair], over the lags
};

} // namespace gr::otfs_isac::dsp
