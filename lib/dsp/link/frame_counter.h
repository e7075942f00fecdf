#pragma once

#include <cstdint>
#include <optional>

namespace gr::otfs_isac::dsp {

/// Counts good and lost frames by the numbers in their headers, which wrap at `period`.
class FrameCounter
{
public:
    explicit FrameCounter(uint64_t period) : d_period(period) {}

    /// Returns whether it comes straight after the last frame that was counted.
    bool count(uint64_t number, bool ok, bool was_expected);

    /// The last one's number, which does not wrap.
    uint64_t frame() const { return d_frame; }
    uint64_t frames_ok() const { return d_frames_ok; }
    /// Frames that failed their CRC, or are missing between two that were seen.
    uint64_t frames_lost() const { return d_frames_lost; }

private:
    uint64_t d_period;
    uint64_t d_frame = 0;
    std::optional<uint64_t> d_next_frame;
    std::optional<uint64_t> d_last_failed_frame;
    uint64_t d_unplaced_losses = 0; ///< Counted, but with a number that may be false
    uint64_t d_frames_ok = 0;
    uint64_t d_frames_lost = 0;
};

} // namespace gr::otfs_isac::dsp
