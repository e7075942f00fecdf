#pragma once

#include "dsp/radar/refinement/body_stage.h"

namespace gr::otfs_isac::dsp {

/// The coherent method: a first stage of fixed cost, and a refinement that only improves on it.
///
/// A fitted echo is reported only if the fit explains its place. The others are put back, and
/// whatever the first stage then finds in the residual is reported as the first stage sees it.
/// With no refinement at all, that is the first stage's own list. Where a spread echo was met,
/// BodyStage first fits what the points leave.
class CoherentDetector : public Detector
{
public:
    /// How many echoes the observation must hold. Some are never reported: those outside the span,
    /// and the lesser parts of a target.
    static size_t slots(const RadarSettings& settings) { return settings.max_targets + 8; }

    CoherentDetector(const RadarSettings& settings, const CellGrid& grid, ThreadPool& pool);

    void detect(const Dwell& dwell, Findings& findings) override;

private:
    using Peaks = std::vector<FirstStage::Peak>;

    bool are_neighbours(const Position& one, const Position& other);
    bool is_cancelled(const Dwell& dwell, const Component& component);
    bool put_back_crowded(const Dwell& dwell, bool ended);
    bool put_back_unexplained(const Peaks& left);
    void put_back_disturbed(const Dwell& dwell);
    bool put_back_doubted();
    void report_points(const Dwell& dwell, double noise, Findings& findings);
    void report_taps(const Dwell& dwell, const Component& main, Echo whole,
                     Findings& findings) const;
    void report_left(const Peaks& left, double noise, Findings& findings);

    FirstStage d_first_stage;
    Refinement d_refinement;
    BodyStage d_bodies;
    std::vector<float> d_map;
    std::vector<bool> d_doubted; ///< [component]
    std::vector<const Component*> d_unreported;
};

} // namespace gr::otfs_isac::dsp
