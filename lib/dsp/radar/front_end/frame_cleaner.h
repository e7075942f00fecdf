#pragma once

#include "dsp/radar/front_end/flaws/gain_steps.h"
#include "dsp/radar/front_end/front_end_meter.h"
#include "dsp/radar/front_end/received_model.h"

namespace gr::otfs_isac::dsp {

/// Follows a ReceivedModel from one group of frames to the next, and writes what a perfect radio in
/// an empty band would have received:
///
///   y_r = (the sum over i of h_ri * x_i) + w e_r.
///
/// Where w is 0 the strong returns thus go on as predicted, and the radar needs to know of no gap.
/// Each group keeps its mean phase: at that rate only a whole dwell tells noise from targets.
class FrameCleaner
{
public:
    enum class Outcome {
        untouched,  ///< Nothing was wrong with the frames
        cleaned,    ///< cleaned() has them
        lost,       ///< Too little of them is left
        unexplained ///< The model no longer holds, and must be learnt anew
    };

    FrameCleaner(const FrontEndLayout& layout, ReceivedModel& model, FrontEndMeter& meter);

    void start_dwell();
    /// Once the model has been learnt, with the level that it left.
    void start(double level);

    /// At most a group of frames in a row. Never `unexplained` unless `may_relearn`.
    Outcome clean(const RawFrame* frames, size_t count, bool may_relearn);
    /// [rx][sample], at the frames' own scale.
    const Rows<cf32>& cleaned() const { return d_cleaned; }

private:
    /// Where the last model held for the last time, with the same signal sent as after it. Its
    /// filters are put aside.
    struct Break {
        size_t place;
        FrameStretch::Framing framing;
    };

    /// Of the last frames that were fitted, if movers were all that they held.
    struct Moving {
        std::optional<double> spot_error; ///< Empty if the spots were not looked at
        double change = 0;                ///< Of the filters, from the frames before
        cf64 advance; ///< The multiple of the spots' motion by which they have gone on since
    };

    bool is_beyond_scale(const RawFrame* frames, size_t count) const;
    double periods_since(size_t earlier_place, size_t place) const;
    bool is_calm(double level);
    bool stays_calm(const RawFrame* frames, size_t count) const;
    void watch_calm(const RawFrame* frames, size_t count);
    bool only_moves(const RawFrame* frames, size_t count);
    void watch_motion(const RawFrame* frames, size_t count, double change, cf64 advance);
    Outcome pass_calm(size_t place, size_t count);
    double converge(double level, double usual_change = 0);
    bool is_step(double periods);
    bool settle_step(double periods, double& level);
    void follow_gain(size_t place, bool stepped);
    double weigh_bursts(double level, double change);
    bool no_longer_holds(double level, double change) const;
    void write(const RawFrame* frames, size_t count);

    const FrontEndLayout& d_layout;
    ReceivedModel& d_model;
    FrontEndMeter& d_meter;
    GainSteps d_steps;
    Rows<cf32> d_cleaned;
    AlignedVector<cf32> d_difference;
    double d_floor = 0;                 ///< The level that undisturbed frames have had of late
    std::optional<size_t> d_last_place; ///< Of the last frames that were explained
    std::optional<Break> d_break;
    double d_spot_error = 0; ///< Its mean over the groups in a row that were found calm in full
    size_t d_calm_groups = 0;
    std::optional<Moving> d_moving;
    size_t d_fits_before_spots = 0;
    size_t d_lost_in_a_row = 0;
};

} // namespace gr::otfs_isac::dsp
