#pragma once

#include "dsp/radar/front_end/flaws/flaw_fit.h"
#include "dsp/radar/front_end/received_model.h"

namespace gr::otfs_isac::dsp {

/// Learns a ReceivedModel from nothing but a run-up of frames.
///
/// It takes the frames that a rough fit explains best, which are free of bursts if any are. On
/// those it fits in turn the filters and tones, the flaws, and the phase noise, each to the error
/// that the others leave, until the error stops falling.
class ModelLearner
{
public:
    ModelLearner(const FrontEndLayout& layout, ReceivedModel& model, ThreadPool& pool);

    /// Returns the level that is left, or nothing if the frames hold too little signal. The model
    /// stays on the frames that it was fitted to, with its residual weighed. Learnt `again` in a
    /// dwell, it keeps its scales if they still serve, so that its filters compare with the old.
    std::optional<double> learn(const RawFrame* frames, size_t count, bool again);

private:
    struct Window {
        size_t first = 0;
        size_t count = 0;
    };

    bool choose_framing(const RawFrame* frames, size_t count, bool again);
    Window best_window(const RawFrame* frames, size_t count) const;
    void start_on(const RawFrame* frames, const Window& window);
    void fit_filters(size_t steps);
    void measure_errors(const RawFrame* frames, size_t count);
    double fit_everything();

    const FrontEndLayout& d_layout;
    ReceivedModel& d_model;
    FlawFit d_flaw_fit;
    bool d_continues = false; ///< Whether the framing is that of the last learning
    size_t d_peak_tap = 0;
    std::vector<double> d_errors; ///< [frame]; infinite where a stream is silent
};

} // namespace gr::otfs_isac::dsp
