#pragma once

#include "dsp/radar/refinement/bodies/body_parts.h"
#include "dsp/radar/refinement/bodies/place_scan.h"
#include "dsp/radar/refinement/work_budget.h"
#include "dsp/radar/search/first_stage.h"

namespace gr::otfs_isac::dsp {

/// Grows a BodyFit from the first stage's peaks, for as long as the budget lasts.
///
/// A peak that the bodies so far do not explain becomes a body. All are then fitted together, and
/// those that the others have made needless are dropped. The caller surveys what is left, and asks
/// again.
class BodySearch
{
public:
    using Peaks = std::vector<FirstStage::Peak>;

    BodySearch(const DwellLayout& layout, const RadarSettings& settings,
               const Illumination& illumination, DwellTaper& taper);

    /// Errors between the channels have at most `error_share` of a body's energy, and a body must
    /// reach `ratio` times its floor.
    void start(const ArrayModel& array, const TaperedDwell& dwell, double error_share,
               double ratio);

    /// Returns whether to survey again. If not, it leaves only the peaks that are unexplained for
    /// want of room or budget.
    bool take(Peaks& peaks, WorkBudget& budget, bool may_add);
    /// The cube less the bodies, to be spoilt. Valid until the next call.
    cf32* residual();

    /// As BodyParts::append, for all the bodies.
    void append_parts(double ratio, double blind_bins, std::vector<Echo>& parts);

private:
    bool is_unexplained(size_t row, const PlaceScan::Best& best, double floor);
    bool try_body(const PlaceScan::Best& best, WorkBudget& budget);
    bool split(WorkBudget& budget);
    void settle(int steps, WorkBudget& budget);
    void charge(WorkBudget& budget);

    const DwellLayout& d_layout;
    BodyFit d_fit;
    PlaceScan d_scan;
    ChannelErrors d_errors;
    BodyParts d_parts;
    AlignedVector<cf32> d_residual;
    bool d_met_errors = false; ///< A peak has proved to be no body
    double d_ratio = 0;
    double d_noise_power = 0;
    double d_charged = 0;
};

} // namespace gr::otfs_isac::dsp
