#pragma once

#include "dsp/radar/front_end/flaws/chain_flaws.h"
#include "dsp/radar/front_end/interference/tone_canceller.h"
#include "dsp/radar/front_end/interference/tone_search.h"
#include "dsp/radar/front_end/residual.h"
#include "dsp/radar/front_end/samples/motion.h"
#include "dsp/radar/front_end/samples/spot_check.h"

namespace gr::otfs_isac::dsp {

/// All that the front end explains of what receiver r gives, z_r:
///
///   z_r = exp(j phi) (the sum over i of h_ri * u_ri) + b_r * conj(z_r) + tones + e_r.
///
/// ModelLearner finds all of it from a run-up. FrameCleaner then holds u and b, and follows the
/// rest.
struct ReceivedModel {
    ReceivedModel(const FrontEndLayout& layout, ThreadPool& pool);

    /// Takes new frames, and predicts them.
    void load(const RawFrame* frames, size_t count);
    /// Predicts the same frames from the start, after the flaws have changed.
    void explain();
    /// Residual::compare() on the present prediction.
    double compare();
    /// Residual::weigh(). The phase is followed only near 0, so the filters take over a large one.
    void weigh(double reference, bool learn_phase = false);
    /// Fits the filters in at most `steps`, their motion if in one, and then the tones, to the
    /// weighted residual. Returns the power that this explains.
    double refit(size_t steps, double level);

    FrameStretch::Framing framing;
    FrameStretch stretch;
    SentSpectrum spectrum;
    StrongReturns returns;
    SpotCheck spots;
    Motion motion;
    ChainFlaws flaws;
    ToneSearch tone_search;
    ToneCanceller tones;
    Residual residual;
};

} // namespace gr::otfs_isac::dsp
