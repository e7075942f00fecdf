#pragma once

#include "dsp/radar/refinement/echo_fit.h"

namespace gr::otfs_isac::dsp {

/// Chooses each echo's model. All start as points. A run of points along one axis becomes one echo
/// that is free along it: in Doppler for a body with moving parts, in delay for a filtered one.
class EchoModels
{
public:
    EchoModels(EchoFit& fit, WorkBudget& budget) : d_fit(fit), d_budget(budget) {}

    /// Whether an echo's free taps describe this position already.
    bool has_taps_at(const Position& position) const;
    /// Fits the newest point with its neighbours, or replaces it and those in line with it by a
    /// spread echo. Returns whether it did that.
    bool take_in_newest(Observation& observation);
    /// Frees the newest point in Doppler, if the observation can. Returns whether.
    bool spread_newest(Observation& observation)
    {
        return spread_in_doppler(observation, d_fit.components().back().position());
    }
    /// The same for the points in line with a position.
    bool spread_in_doppler(Observation& observation, Position position);
    /// Fits the spread echoes and the points in turn. Then it frees the points that a filter
    /// explains as well as two targets do, and returns whether there were any.
    bool settle(Observation& observation);

private:
    struct DopplerLine {
        const Component* strongest;
        size_t points;
        double widest_cells;
    };

    DopplerLine doppler_line(const Component& member) const;
    bool merge_line(Observation& observation);
    bool is_ringing(const Component& main, const Component& other) const;
    bool is_filtered(Observation& observation, const Component& main);
    bool merge_filtered(Observation& observation);
    void spread(Observation& observation, size_t index);
    void spread_in_delay(size_t main);
    void step_spread(Observation& observation);

    EchoFit& d_fit;
    WorkBudget& d_budget;
};

} // namespace gr::otfs_isac::dsp
