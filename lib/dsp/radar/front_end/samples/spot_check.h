#pragma once

#include "dsp/radar/front_end/samples/strong_returns.h"

namespace gr::otfs_isac::dsp {

/// The error y - p of the strong returns' filters on the signals as they were meant, at one sample
/// in 32 and with the receivers in turn. It costs a twentieth of a whole prediction.
class SpotCheck
{
public:
    /// Powers per sample, summed over the receivers, at the framing's scale.
    struct Errors {
        double plain = 0;
        double at_best_gains = 0; ///< With each receiver's p times the factor that suits it best
        cf64 motion_amount;       ///< The multiple of the motion that suits them all best
        double beyond_motion = 0; ///< With that taken out
    };

    explicit SpotCheck(const FrontEndLayout& layout);

    void take_filters(const StrongReturns& returns, const FrameStretch::Framing& framing);
    /// After that. The motion becomes the filters' change since their mark, plus `carried` times
    /// what it was.
    void take_motion(const StrongReturns& returns, cf64 carried);
    /// [rx][tx][bin], as the filters are.
    const Rows<cf32>& motion() const { return d_motion; }
    /// Not a number if the context of a sent stream holds none.
    Errors measure(const RawFrame* frames, size_t count) const;

private:
    void to_taps(const cf32* response, cf32* taps);
    cf64 predict(const Rows<cf32>& taps, const RawFrame& frame, size_t r, size_t n) const;

    const FrontEndLayout& d_layout;
    Fft d_fft;
    Rows<cf32> d_taps; ///< [rx][tx]: conjugated, and the last first
    Rows<cf32> d_motion;
    Rows<cf32> d_motion_taps;
    bool d_has_motion = false;
    FrameStretch::Framing d_framing;
};

} // namespace gr::otfs_isac::dsp
