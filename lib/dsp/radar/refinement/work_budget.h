#pragma once

#include "dsp/radar/model/observation.h"

namespace gr::otfs_isac::dsp {

/// Counts the refinement's work, and not its time, so that a replay gives the same reports on any
/// machine. The unit is one Gauss-Newton step of one echo.
class WorkBudget
{
public:
    /// `scale` is radar.refinement_budget.
    explicit WorkBudget(double scale) : d_scale(scale) {}

    void start(const Workload& workload)
    {
        d_search = workload.search;
        d_step_products = workload.step_products;
        d_left = d_whole = d_scale * workload.allowance;
    }
    /// Leaves at least this share of the whole, for a stage that follows.
    void top_up(double share) { d_left = std::max(d_left, share * d_whole); }

    void spend(double steps) { d_left -= steps; }
    /// In complex multiply-adds.
    void spend_products(double products) { d_left -= products / d_step_products; }
    /// Spends it, if there is enough.
    bool affords_search()
    {
        d_left -= d_search;
        return !exhausted();
    }
    bool exhausted() const { return d_left <= 0; }

private:
    double d_scale;
    double d_search = 0;
    double d_step_products = 1;
    double d_whole = 0;
    double d_left = 0;
};

} // namespace gr::otfs_isac::dsp
