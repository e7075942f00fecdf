#include "dsp/link/frame_counter.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

// A header alone passes its short CRC by chance now and then, so its number is believed only if
// it was expected. A number that has gone back is a transmitter that has started again.
bool FrameCounter::count(uint64_t number, bool ok, bool was_expected)
{
    // Both halves of a frame that a dropout has split may show its header.
    const bool is_repeat = d_last_failed_frame == number;
    d_last_failed_frame = ok ? std::nullopt : std::optional(number);
    if (is_repeat) {
        d_frames_lost -= ok ? 1 : 0;
        d_frames_ok += ok ? 1 : 0;
        return false;
    }
    const uint64_t gap = d_next_frame ? (number - *d_next_frame) % d_period : d_period;
    d_frame = d_next_frame && gap < d_period / 2 ? *d_next_frame + gap : number;
    if (ok || was_expected) {
        d_frames_lost += gap < d_period / 2 ? gap - std::min(gap, d_unplaced_losses) : 0;
        d_unplaced_losses = 0;
        d_next_frame = d_frame + 1;
    } else {
        ++d_unplaced_losses;
    }
    ++(ok ? d_frames_ok : d_frames_lost);
    return gap == 0;
}

} // namespace gr::otfs_isac::dsp
