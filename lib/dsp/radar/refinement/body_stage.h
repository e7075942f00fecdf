#pragma once

#include "dsp/radar/refinement/refinement.h"
#include "dsp/radar/search/first_stage.h"

namespace gr::otfs_isac::dsp {

/// The last stage of a dwell in which the points' refinement has met a spread echo. What the points
/// leave is fitted as bodies: BodySearch takes the first stage's peaks, and the first stage surveys
/// what that leaves, in turn.
///
/// A target that is not fitted shows in the bodies that are. So those are reported only if they
/// explain nearly all, and otherwise the first stage's own peaks stand.
class BodyStage
{
public:
    using Peaks = std::vector<FirstStage::Peak>;

    BodyStage(FirstStage& first_stage, Refinement& refinement, size_t most_peaks);

    /// Whether these peaks lie at few enough places.
    bool has_room_for(const Peaks& peaks) const;
    /// Appends the bodies' parts to the findings, and returns the peaks that they do not explain.
    const Peaks& run(const Dwell& dwell, Findings& findings);

private:
    Peaks& survey(const Dwell& dwell);
    void report(const Dwell& dwell, BodySearch& bodies, Findings& findings);

    FirstStage& d_first_stage;
    Refinement& d_refinement;
    Peaks d_seeds;
    Peaks d_unfitted;
    std::vector<Echo> d_parts;
};

} // namespace gr::otfs_isac::dsp
