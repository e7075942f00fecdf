#pragma once

#include "dsp/radar/refinement/echo_models.h"
#include "dsp/radar/refinement/leftovers.h"
#include "dsp/radar/search/peak_search.h"

namespace gr::otfs_isac::dsp {

/// The GLRT with cancellation, on the untapered residual, for as long as the budget lasts.
///
/// Each round searches the residual, subtracts every peak that is not a sidelobe of a stronger one,
/// and refits all echoes together. Another round follows only if what was subtracted was strong
/// enough to have hidden something, so the number of rounds follows the scene's range of levels
/// and not its number of targets.
class Refinement
{
public:
    Refinement(const RadarSettings& settings, const CellGrid& grid, size_t slots, ThreadPool& pool);

    /// Returns whether it came to its end, with neither the budget nor the slots used up.
    /// Unless `first_map` is null, it gets the first search's map.
    bool run(const Dwell& dwell, std::vector<float>* first_map);

    bool budget_hit() const { return d_budget_hit; }
    WorkBudget& budget() { return d_budget; }
    /// The threshold over a floor that is known exactly.
    double ratio() const { return d_ratio; }
    EchoFit& fit() { return d_fit; }
    Leftovers& leftovers() { return d_leftovers; }
    /// The noise power, or what else disturbs a component if that is clearly more.
    double disturbance(const Dwell& dwell, const Component& component);
    /// Whether something that was not cancelled raises the floor in its own direction.
    bool is_interfered(const Dwell& dwell) const;

private:
    /// Returns whether to search again.
    bool subtract_peaks(const Dwell& dwell, const std::vector<PeakSearch::Peak>& nominated);
    void try_peak(const Dwell& dwell, const PeakSearch::Peak& peak);
    bool subtract_peak(const Dwell& dwell, const PeakSearch::Peak& peak);
    void spread_restless_lines(const Dwell& dwell);
    bool is_sidelobe(const PeakSearch::Peak& peak) const;

    WorkBudget d_budget;
    PeakSearch d_search;
    EchoFit d_fit;
    EchoModels d_models;
    Leftovers d_leftovers;
    double d_ratio = 0; ///< The threshold over a floor that is known exactly
    bool d_budget_hit = false;
    bool d_left_peaks = false; ///< This round could not take them all
    bool d_added = false;
    bool d_merged = false;
    std::vector<PeakSearch::Peak> d_taken; ///< This round's peaks, whose sidelobes are in the cube
};

} // namespace gr::otfs_isac::dsp
