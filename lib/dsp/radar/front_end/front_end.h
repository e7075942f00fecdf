#pragma once

#include "dsp/radar/front_end/frame_cleaner.h"
#include "dsp/radar/front_end/model_learner.h"

#include <functional>

namespace gr::otfs_isac::dsp {

/// A real radio's frames in, a perfect radio's out: without images, distortion, phase noise, tones,
/// bursts and gain steps. received_model.h has the model.
///
/// Each dwell's first frames are held back while the model is learnt from them, and then follow in
/// order. Nothing passes from one dwell to the next. Frames with nothing wrong go on as they came,
/// and those that are mostly interference are left out.
class FrontEnd
{
public:
    /// A frame is valid until the sink returns, and the last of a dwell until the next is added.
    using Sink = std::function<void(const RawFrame&)>;

    /// What settings.front_end asks for, or else whether it is likely to help.
    static bool is_wanted(const RadarSettings& settings);

    FrontEnd(const RadarSettings& settings, size_t least_context_samples, ThreadPool& pool,
             Sink sink);

    /// How much of the sent streams a frame must bring on each side, and takes to the sink.
    size_t context_samples() const { return d_context; }

    /// Places rise within a dwell.
    void add(const RawFrame& frame);
    /// Passes on the frames that are still held, says what was met, and starts the next dwell.
    void finish(FrontEndStatus& status, std::vector<std::string>& warnings);

private:
    void hold(const RawFrame& frame);
    void drain(bool dwell_ends);
    bool learn(const RawFrame* frames, size_t count);
    bool pass_on(const RawFrame* frames, size_t count);

    FrontEndLayout d_layout;
    size_t d_context;
    Sink d_sink;
    ReceivedModel d_model;
    FrontEndMeter d_meter;
    ModelLearner d_learner;
    FrameCleaner d_cleaner;

    Rows<cf32> d_copies;                ///< [slot][tx, then rx]
    std::vector<const cf32*> d_streams; ///< The same, each at its frame's first sample
    std::vector<RawFrame> d_held;       ///< Each points to a slot of its own, in use or not
    size_t d_held_count = 0;
    std::vector<const cf32*> d_cleaned;
    bool d_learnt = false;
    size_t d_learnings = 0; ///< In this dwell
};

} // namespace gr::otfs_isac::dsp
