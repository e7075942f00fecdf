#pragma once

#include "dsp/link/paths/frame_equaliser.h"
#include "dsp/link/paths/path_fitter.h"
#include "dsp/link/sync/body_extractor.h"

namespace gr::otfs_isac::dsp {

/// Keeps a LinkState's paths, window and clock fitted to one frame's known slots. Each call takes
/// the slots' symbols, pilots first, and leaves the body extracted for the state as it then is.
class PathEstimator
{
public:
    /// All three must outlive the estimator.
    PathEstimator(const FrameFormat& format, LinkState& state, FrameEqualiser& equaliser);

    /// Begins a frame. False for silence.
    bool open(const SampleHistory& history);
    const cf32* body() const { return d_extractor.body(); }
    /// Whether any estimate of this frame has stood clear of the noise.
    bool has_seen_pilots() const { return d_pilots_seen; }

    void recentre();

    /// The data count as noise here, so this is rough. False if it finds no path.
    bool estimate_from_scratch(const cf32* symbols, size_t known_slots);

    /// From the equaliser's converged residual.
    void refine_from_pilots(const cf32* symbols, size_t known_slots);

    /// With every slot known. Returns the power that they leave.
    double subtract_decisions(const cf32* symbols);
    /// Follows subtract_decisions(). Returns the share of that power which the new paths explain.
    double refine_from_decisions();

private:
    void measure_residual(const Rows<cf32>& references);
    void measure_clock();

    const FrameFormat& d_format;
    LinkState& d_state;
    FrameEqualiser& d_equaliser;
    const SampleHistory* d_history = nullptr;
    BodyExtractor d_extractor;
    SpreadingMap d_map;
    PathFitter d_fitter;
    bool d_pilots_seen = false;
    AlignedVector<cf32> d_rest;
    const Rows<cf32>* d_references = nullptr;
};

} // namespace gr::otfs_isac::dsp
