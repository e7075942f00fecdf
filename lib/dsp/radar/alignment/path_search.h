#pragma once

#include "dsp/radar/alignment/path_probe.h"
#include "dsp/radar/alignment/sliding_correlator.h"

#include <gnuradio/otfs_isac/radar_settings.h>

#include <optional>

namespace gr::otfs_isac::dsp {

/// Finds the strongest fixed path between two streams whose delay is unknown.
///
/// Either stream may have lost samples or started late, so a piece of each is sought in what
/// follows in the other. Around a match, the correlations of many frames are then averaged
/// coherently, which leaves what is fixed.
class PathSearch
{
public:
    struct Found {
        Path path;
        double fraction_samples = 0; ///< Adds to the path's delay
        int64_t first_frame = 0;     ///< The path was seen in these frames
        int64_t frames = 0;
    };

    explicit PathSearch(const RadarSettings& settings);

    /// How far past a match the streams are read.
    int64_t averaged_samples() const
    {
        return (d_max_frames + 2) * d_frame_samples + int64_t(d_sent_piece.samples());
    }

    /// Takes the pieces at these places, and looks up to `distance` samples further.
    std::optional<Found> find(const StreamPair& streams, int64_t sent_start, int64_t received_start,
                              int64_t distance);

private:
    SlidingCorrelator::Match strongest_in_a_frame(const StreamPair& streams,
                                                  SlidingCorrelator& piece, int64_t start);
    std::optional<Found> fixed_path_near(const StreamPair& streams, const Path& match,
                                         int64_t sent_start);
    int64_t frames_with(const StreamPair& streams, const Path& path, int64_t first_frame);

    int64_t d_frame_samples;
    int64_t d_max_frames;
    SlidingCorrelator d_sent_piece;
    SlidingCorrelator d_received_piece;
    SlidingCorrelator d_frame_piece;
    PathProbe d_probe;
    std::vector<cf32> d_mean;
    std::vector<float> d_mean_power;
};

} // namespace gr::otfs_isac::dsp
