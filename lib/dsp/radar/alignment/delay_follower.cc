#include "dsp/radar/alignment/delay_follower.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// A drift is measured on this many probes or more, which gives it a deviation of 0.006 cell.
constexpr int64_t least_drift_frames = 32;
// Five such deviations, and a third of the error that ranges may have.
constexpr double least_move_cells = 0.03;

constexpr size_t most_probe_samples = 8192;

} // namespace

DelayFollower::DelayFollower(const RadarSettings& settings, int64_t search_samples)
    : d_frame_samples(int64_t(settings.waveform.frame_samples())),
      d_dwell_frames(int64_t(settings.frames_per_dwell)), d_search_samples(search_samples),
      d_cell_samples(1 / occupied_band(settings.waveform)), d_search(settings),
      d_probe(std::min(settings.waveform.frame_samples(), most_probe_samples),
              occupied_band(settings.waveform))
{
}

int64_t DelayFollower::lookahead_samples() const
{
    return 2 * d_frame_samples + d_search_samples + 2 * SlidingCorrelator::lags +
           d_search.averaged_samples();
}

PathProbe::Look DelayFollower::look_at(const StreamPair& streams, int64_t frame, bool at_end)
{
    const size_t samples = d_probe.samples_for(d_path.coherence);
    const int64_t start =
        frame * d_frame_samples + (at_end ? d_frame_samples - int64_t(samples) : 0);
    return d_probe.look(streams, d_path, start, samples);
}

// A step in gain leaves the path its share of the power, and a burst leaves it its gain. A slip of
// one sample takes more than half of both.
bool DelayFollower::shows_path(const PathProbe::Look& look) const
{
    const double coherence = d_probe.coherence(look.line, d_fraction_samples);
    return d_path.coherence > 0 &&
           (coherence > d_path.coherence / 2 || coherence * look.power_gain > d_path_gain / 2);
}

bool DelayFollower::follows(const StreamPair& streams, int64_t frame)
{
    if (std::exchange(d_dwell, frame / d_dwell_frames) != frame / d_dwell_frames) {
        follow_drift();
    }
    if (frame < d_usable_from || !(d_path.coherence > 0)) {
        return false;
    }
    const PathProbe::Look look = look_at(streams, frame, true);
    if (!shows_path(look)) {
        return frame < d_trusted_until;
    }
    std::transform(look.line.begin(), look.line.end(), d_line_sum.begin(), d_line_sum.begin(),
                   std::plus());
    ++d_summed_frames;
    d_next_search = 0;
    d_patience_frames = 1;
    return true;
}

void DelayFollower::follow_drift()
{
    if (d_summed_frames >= least_drift_frames) {
        move_to(double(d_path.delay_samples) + d_probe.peak_near(d_line_sum, d_fraction_samples));
    }
}

// Whole samples come and go, but the fraction belongs to the radio, and is kept unless it has
// moved.
void DelayFollower::move_to(double delay_samples)
{
    const double whole = std::round(delay_samples - d_fraction_samples);
    if (d_path.coherence > 0 &&
        std::abs(delay_samples - d_fraction_samples - whole) < least_move_cells * d_cell_samples) {
        d_path.delay_samples = int64_t(whole);
    } else {
        d_path.delay_samples = std::llround(delay_samples);
        d_fraction_samples = delay_samples - double(d_path.delay_samples);
    }
    d_line_sum = {};
    d_summed_frames = 0;
}

bool DelayFollower::find(const StreamPair& streams, int64_t frame)
{
    if (frame < d_usable_from) {
        return false;
    }
    if (will_search(frame)) {
        if (d_path.coherence > 0 && shows_path(look_at(streams, frame + 1, false))) {
            return true;
        }
        // The loss may lie in this frame, so the pieces come from the next.
        const int64_t start = (frame + 1) * d_frame_samples;
        if (const auto found =
                d_search.find(streams, start, start + d_path.delay_samples, d_search_samples)) {
            return adopt(streams, *found, frame);
        }
        d_next_search = frame + d_patience_frames;
        d_patience_frames =
            std::min(4 * d_patience_frames, 4 * d_search_samples / d_frame_samples + 1);
    }
    d_was_lost = true;
    return true;
}

bool DelayFollower::adopt(const StreamPair& streams, const PathSearch::Found& found, int64_t frame)
{
    const bool had_path = d_path.coherence > 0;
    const double before = delay_samples();
    move_to(double(found.path.delay_samples) + found.fraction_samples);
    d_path = {found.path.tx, found.path.rx, d_path.delay_samples, found.path.coherence};
    d_path_gain = d_path.coherence * look_at(streams, found.first_frame, false).power_gain;
    d_patience_frames = 1;

    const int64_t jump = std::llround(delay_samples() - before);
    if (had_path && jump == 0) {
        d_trusted_until = found.first_frame + found.frames - 1;
        return true;
    }
    d_jump_samples += had_path ? jump : 0;
    // Of the frames before the match, only the last two can be whole.
    d_usable_from = found.first_frame;
    while (d_usable_from > std::max(frame, found.first_frame - 2) &&
           (d_usable_from - 1) * d_frame_samples + d_path.delay_samples >=
               streams.received.start() &&
           shows_path(look_at(streams, d_usable_from - 1, false))) {
        --d_usable_from;
    }
    return frame >= d_usable_from;
}

std::string DelayFollower::take_warning()
{
    const int64_t jump = std::exchange(d_jump_samples, 0);
    if (std::exchange(d_was_lost, false)) {
        return "no fixed path was found to put zero range on, so ranges may be wrong or targets "
               "missing: raise the gains until the leakage is heard, or give "
               "radar.loop_delay_samples as a number";
    }
    return jump == 0
               ? ""
               : std::string(
                     "samples were lost without a mark, and the streams were aligned again: the ") +
                     (jump < 0 ? "received" : "sent") + " stream slipped by " +
                     std::to_string(std::abs(jump));
}

} // namespace gr::otfs_isac::dsp
