#pragma once

#include "dsp/radar/refinement/echo_merger.h"
#include "dsp/radar/search/peak_search.h"

namespace gr::otfs_isac::dsp {

/// The paper's full GLRT, with cancellation.
///
/// Each round searches the residual, subtracts every peak that is not a sidelobe of a stronger one,
/// and refits all echoes together. Another round follows only if what was subtracted was strong
/// enough to have hidden something, so the number of rounds follows the scene's range of levels
/// and not its number of targets.
class CoherentDetector : public Detector
{
public:
    /// How many echoes the observation must hold. Some are never reported: those outside the span,
    /// and the lesser parts of a target.
    static size_t slots(const RadarSettings& settings) { return settings.max_targets + 8; }

    CoherentDetector(const RadarSettings& settings, const CellGrid& grid, ThreadPool& pool);

    void detect(const Dwell& dwell, Findings& findings) override;

private:
    /// Returns whether to search again.
    bool subtract_peaks(const Dwell& dwell, const std::vector<PeakSearch::Peak>& nominated);
    bool is_sidelobe(const PeakSearch::Peak& peak) const;
    void mask(const PeakSearch::Peak& peak);
    double threshold_at(const Dwell& dwell, const PeakSearch::Peak& peak);
    void report(const Dwell& dwell, Findings& findings);

    PeakSearch d_search;
    EchoFit d_fit;
    EchoMerger d_merger;
    double d_ratio = 0; ///< The threshold over a floor that is known exactly
    bool d_ran_out = false;
    std::vector<PeakSearch::Peak> d_taken; ///< This round's peaks, whose sidelobes are in the cube
    std::vector<float> d_map;
};

} // namespace gr::otfs_isac::dsp
