#include "dsp/radar/alignment/path_search.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

using PieceOf = SlidingCorrelator::PieceOf;

// Chance passes it once in e^64 lags. A weaker path could not be followed frame by frame.
constexpr double least_found_score = 64;

// The average spans a dwell, within these. The most bounds what a block must buffer.
constexpr int64_t least_averaged_frames = 8;
constexpr int64_t most_averaged_samples = 1 << 19;

size_t sought_samples(const RadarSettings& settings)
{
    return std::clamp<size_t>(settings.waveform.frame_samples(), SlidingCorrelator::lags / 2,
                              2 * SlidingCorrelator::lags);
}

SlidingCorrelator search_correlator(PieceOf side, const RadarSettings& settings)
{
    return {side, sought_samples(settings), settings.arrays.tx(), settings.arrays.rx()};
}

} // namespace

PathSearch::PathSearch(const RadarSettings& settings)
    : d_frame_samples(int64_t(settings.waveform.frame_samples())),
      d_max_frames(std::min(std::max(int64_t(settings.frames_per_dwell), least_averaged_frames),
                            std::max<int64_t>(most_averaged_samples / d_frame_samples, 2))),
      d_sent_piece(search_correlator(PieceOf::sent, settings)),
      d_received_piece(search_correlator(PieceOf::received, settings)),
      d_frame_piece(search_correlator(PieceOf::sent, settings)),
      d_probe(sought_samples(settings), occupied_band(settings.waveform)),
      d_mean(d_frame_piece.pairs() * SlidingCorrelator::lags), d_mean_power(d_mean.size())
{
}

std::optional<PathSearch::Found> PathSearch::find(const StreamPair& streams, int64_t sent_start,
                                                  int64_t received_start, int64_t distance)
{
    d_sent_piece.take_piece(streams, sent_start);
    d_received_piece.take_piece(streams, received_start);
    distance = std::min(distance, std::max(streams.sent.end() - sent_start,
                                           streams.received.end() - received_start));
    for (int64_t searched = -SlidingCorrelator::lags / 2; searched < distance;
         searched += SlidingCorrelator::lags) {
        for (SlidingCorrelator* piece : {&d_sent_piece, &d_received_piece}) {
            const bool is_sent = piece == &d_sent_piece;
            const auto [path, score] = strongest_in_a_frame(
                streams, *piece, (is_sent ? received_start : sent_start) + searched);
            const int64_t matched = is_sent ? sent_start : received_start - path.delay_samples;
            if (score >= least_found_score &&
                d_probe.carries_data(streams, path, matched, piece->samples(), d_frame_samples)) {
                return fixed_path_near(streams, path, matched);
            }
        }
    }
    return std::nullopt;
}

// A prefix matches one body early, so a match is compared with those of the frame after it. Of
// frames that repeat, the first is kept.
SlidingCorrelator::Match PathSearch::strongest_in_a_frame(const StreamPair& streams,
                                                          SlidingCorrelator& piece, int64_t start)
{
    piece.correlate(streams, start);
    auto best = piece.best();
    for (int64_t beyond = SlidingCorrelator::lags;
         best.score >= least_found_score && beyond < d_frame_samples + SlidingCorrelator::lags;
         beyond += SlidingCorrelator::lags) {
        piece.correlate(streams, start + beyond);
        if (const auto later = piece.best(); later.path.coherence > 2 * best.path.coherence) {
            best = later;
        }
    }
    return best;
}

int64_t PathSearch::frames_with(const StreamPair& streams, const Path& path, int64_t first_frame)
{
    int64_t frames = 0;
    for (; frames < d_max_frames; ++frames) {
        const auto look = d_probe.look(streams, path, (first_frame + frames) * d_frame_samples,
                                       d_frame_piece.samples());
        if (std::norm(look.line[PathProbe::reach]) < path.coherence / 4) {
            break;
        }
    }
    return frames;
}

std::optional<PathSearch::Found> PathSearch::fixed_path_near(const StreamPair& streams,
                                                             const Path& match, int64_t sent_start)
{
    const int64_t first_frame = (sent_start + d_frame_samples - 1) / d_frame_samples;
    const int64_t frames = frames_with(streams, match, first_frame);
    std::fill(d_mean.begin(), d_mean.end(), cf32());
    std::fill(d_mean_power.begin(), d_mean_power.end(), 0.0F);
    for (int64_t frame = 0; frame < frames; ++frame) {
        const int64_t start = (first_frame + frame) * d_frame_samples;
        d_frame_piece.take_piece(streams, start);
        d_frame_piece.correlate(streams, start + match.delay_samples - SlidingCorrelator::lags / 2);
        // A Hann taper, whose weights sum to 1, keeps what moves 31 dB down.
        const double weight = 2 *
                              std::pow(std::sin(pi * double(frame + 1) / double(frames + 1)), 2) /
                              double(frames + 1);
        const std::vector<cf32>& correlations = d_frame_piece.correlations();
        vectors::add_scaled(correlations.data(), float(weight), d_mean.data(), d_mean.size());
        for (size_t cell = 0; cell < d_mean.size(); ++cell) {
            d_mean_power[cell] += float(weight) * std::norm(correlations[cell]);
        }
    }
    // A fixed path has most of its cell's power in the mean.
    std::optional<size_t> best;
    double highest = least_found_score / double(d_frame_piece.samples());
    for (size_t cell = 0; cell < d_mean.size(); ++cell) {
        const auto lag = int64_t(cell % SlidingCorrelator::lags);
        const double coherence = std::norm(d_mean[cell]);
        if (coherence > std::max<double>(highest, d_mean_power[cell] / 2) &&
            lag >= PathProbe::reach && lag < SlidingCorrelator::lags - PathProbe::reach) {
            highest = coherence;
            best = cell;
        }
    }
    if (!best) {
        return std::nullopt;
    }
    PathProbe::Line line;
    std::copy_n(&d_mean[*best - PathProbe::reach], line.size(), line.begin());
    Found found{d_frame_piece.path_at(*best / SlidingCorrelator::lags,
                                      int64_t(*best % SlidingCorrelator::lags)),
                d_probe.peak_near(line, 0), first_frame, frames};
    found.path.coherence = d_probe.coherence(line, found.fraction_samples);
    return found;
}

} // namespace gr::otfs_isac::dsp
