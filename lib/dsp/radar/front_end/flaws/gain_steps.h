#pragma once

#include "dsp/radar/front_end/samples/strong_returns.h"

namespace gr::otfs_isac::dsp {

/// Finds steps in the chains' gains, and keeps for each antenna pair the factor that undoes them.
///
/// Targets change the strong returns' filters by about as much in each stretch as in the last. A
/// step changes them by far more, and by nothing but a factor: h_ri' = g_ri h_ri.
class GainSteps
{
public:
    explicit GainSteps(const FrontEndLayout& layout);

    void start_dwell();
    /// With no earlier change to go by, the targets are taken to make this much.
    void expect(double change) { d_usual_change = change; }
    /// The filters were left as they were, since they still explain a stretch.
    void note_calm() { d_usual_change = 0; }

    /// Compares the filters with their mark. Returns the power of the change.
    double measure(StrongReturns& returns);
    /// Whether that change, over `periods` stretches, looks like a step. One under `unnoticed` may
    /// have gone unmeasured.
    bool is_step(double periods, double unnoticed);
    /// [rx][tx]: the factors of that step.
    const cf64* gains() const { return d_gains.data(); }
    /// The power that the factors leave of that step, beyond what the targets could have made.
    double leftover() const { return d_leftover; }
    /// The power of the strong returns after that step, over their power before it.
    double power_ratio() const;
    /// Adds the step to those that are undone. If it `changes_shape`, so is what the factors leave,
    /// though that turns the noise in both filters into a small step.
    void undo(StrongReturns& returns, bool changes_shape);
    /// Takes the change for the targets' own.
    void note_motion(double periods) { d_usual_change = d_change / (periods * periods); }

    bool any() const { return d_any; }
    /// [rx][tx].
    const cf32* corrections() const { return d_corrections.data(); }
    /// Their mean over one receiver's returns.
    cf32 correction(size_t r) const;

private:
    const FrontEndLayout& d_layout;
    std::vector<StrongReturns::Change> d_changes;
    std::vector<cf64> d_gains;
    std::vector<cf32> d_corrections;
    double d_usual_change = 0;
    double d_change = 0;
    double d_leftover = 0;
    bool d_any = false;
};

} // namespace gr::otfs_isac::dsp
