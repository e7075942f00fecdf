// Decides how hard to search each stretch. Every pattern of both versions at every carrier offset
// costs as much as hundreds of frames, so that sweep waits for a sign of a transmission: a prefix,
// or a rise in power. Sweeps that find nothing use up a credit, which frames and time restore.
// A transmitter that was heard before is looked for at its own carrier first, which costs little.
//
// With no sign it glances at pattern 0. Transmissions start with it, and it comes round within the
// frames that the receiver can go back for.
#pragma once

#include "dsp/link/sync/frame_search.h"

#include <functional>

namespace gr::otfs_isac::dsp {

class Acquisition
{
public:
    struct Candidate {
        unsigned version;
        size_t pattern;
        FrameSearch::Find find;
    };

    struct Calls {
        /// True if a frame is there, which ends the search.
        std::function<bool(const Candidate&)> confirm;
        /// Between patterns. It may throw.
        std::function<void()> poll;
    };

    /// The formats must outlive it.
    Acquisition(const std::array<FrameFormat, FrameFormat::versions>& formats,
                const ReceiverSettings& settings);

    /// How many samples one search may read, and how far it moves on.
    size_t reach() const { return d_stretch.span() + d_stretch.starts(); }
    size_t span() const { return d_stretch.span(); }
    size_t starts() const { return d_stretch.starts(); }
    size_t hop() const { return d_stretch.hop(); }

    /// A frame has arrived. Should the next be lost, it is the likeliest find.
    void note_frame(unsigned version, uint64_t frame, double carrier_bins);

    /// `is_last` says that the stream ends before pattern 0 can come round.
    void search(const std::vector<SampleHistory>& histories, int64_t first, bool is_last,
                const Calls& calls);

private:
    using Depth = FrameSearch::Depth;
    using Carriers = FrameSearch::Carriers;

    bool look(unsigned version, size_t pattern, Depth depth, const Carriers& carriers);
    bool look(unsigned version, size_t pattern, Depth depth);
    bool look_at_likeliest(Depth depth);
    bool look_for_last_transmitter();
    bool sweep(Depth depth, const Carriers& carriers);
    bool sweep(Depth depth);
    bool follow_prefix();
    bool glance();
    bool power_has_changed();

    bool d_is_live;
    SearchStretch d_stretch;
    std::array<FrameSearch, FrameFormat::versions> d_searches;
    const std::vector<SampleHistory>* d_histories = nullptr;
    const Calls* d_calls = nullptr;
    unsigned d_version = 1; ///< The likelier
    size_t d_next_pattern = 0;
    std::optional<double> d_last_carrier_bins;
    double d_credit; ///< In sweeps
    double d_usual_power = 0;
    uint64_t d_stretches = 0;
    uint64_t d_since_change = 0; ///< In stretches; the start and a lost frame are changes too
    bool d_owes_sweep = false;
};

} // namespace gr::otfs_isac::dsp
