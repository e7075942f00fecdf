#pragma once

#include "dsp/radar/front_end/front_end_status.h"
#include "dsp/radar/front_end/received_model.h"

#include <string>

namespace gr::otfs_isac::dsp {

/// Sums what the front end meets in a dwell, and says it in figures and warnings.
class FrontEndMeter
{
public:
    /// With the model as it has just been learnt. Powers are at its scale until the next call.
    void add_learning(ReceivedModel& model);
    void add_untouched(size_t frames) { d_frames += double(frames); }
    /// With the model as fitted to these frames, and the power by which its filters changed.
    void add_fitted(size_t frames, ReceivedModel& model, double change);
    void add_lost(size_t frames, double error_power);
    /// The power that was taken out of some frames, times their number.
    void add_removed(double power);
    void add_gain_step(bool changes_shape);

    void write(FrontEndStatus& status, std::vector<std::string>& warnings) const;

private:
    void add_powers(double frames, const Residual& residual);
    void warn(const FrontEndStatus& status, std::vector<std::string>& warnings) const;

    double d_unit = 1; ///< Of the model's powers
    double d_frames = 0;
    double d_lost_frames = 0;
    double d_measured_frames = 0;
    // These are sums over frames.
    double d_floor = 0;
    double d_returns = 0;
    double d_change = 0;
    double d_removed = 0;
    double d_notched_band = 0;
    double d_phase_variance = 0;
    double d_followed_frames = 0;
    std::optional<Residual::Causes> d_causes;
    size_t d_tones = 0;
    size_t d_gain_steps = 0;
    bool d_reshaped = false;
    bool d_out_of_notches = false;
    bool d_active = false;
};

} // namespace gr::otfs_isac::dsp
