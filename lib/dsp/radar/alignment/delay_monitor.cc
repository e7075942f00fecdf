#include "dsp/radar/alignment/delay_monitor.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

using PieceOf = SlidingCorrelator::PieceOf;
constexpr int64_t lags = SlidingCorrelator::lags;

constexpr int64_t reach_samples = 4 * lags;
// Chance passes it once in 1e15 lags, and a survey has 1e5.
constexpr double least_score = 35;
// A path whose quarter still passes. A weaker one comes and goes by itself.
constexpr double steady_score = 4 * least_score;

// These keep the cost under one FFT a frame.
constexpr int64_t survey_period_samples = 1 << 21;
constexpr int64_t probe_period_samples = 1 << 15;

// Half a turn of the fastest echo, where that leaves enough to see it by.
size_t piece_samples(const RadarSettings& settings)
{
    return size_t(std::clamp(0.5 / settings.max_cycles_per_sample(), 0.5 * lags, 2.0 * lags));
}

SlidingCorrelator correlator(PieceOf side, const RadarSettings& settings)
{
    return {side, piece_samples(settings), settings.arrays.tx(), settings.arrays.rx()};
}

class Mirrored : public SampleSource
{
public:
    explicit Mirrored(SampleSource& source) : d_source(source) {}

    int64_t start() const override { return d_source.start(); }
    int64_t end() const override { return d_source.end(); }
    void read(size_t channel, int64_t start, size_t count, cf32* out) override
    {
        d_source.read(channel, start, count, out);
        std::transform(out, out + count, out, [](cf32 sample) { return std::conj(sample); });
    }

private:
    SampleSource& d_source;
};

} // namespace

DelayMonitor::DelayMonitor(const RadarSettings& settings)
    : d_frame_samples(int64_t(settings.waveform.frame_samples())),
      d_body_samples(int64_t(settings.waveform.body_samples)),
      d_span(std::llround(settings.max_delay_samples())),
      d_margin(std::llround(2 / occupied_band(settings.waveform))),
      d_sent_piece(correlator(PieceOf::sent, settings)),
      d_received_piece(correlator(PieceOf::received, settings)),
      d_probe(piece_samples(settings), occupied_band(settings.waveform))
{
}

int64_t DelayMonitor::history_samples() const
{
    return int64_t(d_sent_piece.samples()) + d_span + reach_samples + 2 * lags;
}

void DelayMonitor::reset()
{
    d_strongest = {};
    d_has_correlated = d_is_mirrored = false;
    d_first_end.reset();
    d_next_survey = d_next_probe = 0;
}

// An echo in the span also matches one body away, over the prefix alone. A fast echo turns too far
// within a piece to show itself, and then that short match is all that is seen of it.
bool DelayMonitor::may_be_a_prefix(int64_t lag, double coherence) const
{
    const auto piece = int64_t(d_sent_piece.samples());
    const int64_t prefixes = (piece / d_frame_samples + 1) * (d_frame_samples - d_body_samples);
    return (is_in_span(lag - d_body_samples) || is_in_span(lag + d_body_samples)) &&
           coherence < double(prefixes) / double(piece);
}

void DelayMonitor::survey(const StreamPair& streams, int64_t end, int64_t delay_samples)
{
    SlidingCorrelator::Match inside;
    SlidingCorrelator::Match outside;
    const auto scan = [&](SlidingCorrelator& piece, int64_t piece_start, int64_t other_start,
                          int64_t distance) {
        piece.take_piece(streams, piece_start);
        for (int64_t back = lags; back < distance + lags; back += lags) {
            piece.correlate(streams, other_start - back);
            for (SlidingCorrelator::Match* best : {&inside, &outside}) {
                const auto match = piece.best([&](int64_t delay) {
                    return is_in_span(delay - delay_samples) == (best == &inside);
                });
                *best = match.score > least_score && match.path.coherence > best->path.coherence
                            ? match
                            : *best;
            }
        }
    };
    // No window passes the frame's end. The first scan has the lags from 0 up, the second the rest.
    const int64_t start = end - int64_t(d_sent_piece.samples());
    scan(d_received_piece, start + delay_samples - 1, start, d_span + reach_samples);
    scan(d_sent_piece, start, start + delay_samples, reach_samples);
    if (may_be_a_prefix(outside.path.delay_samples - delay_samples, outside.path.coherence)) {
        outside = {};
    }
    // A signal that repeats matches outside the span as well as inside.
    d_strongest = outside.path.coherence > 2 * inside.path.coherence ? outside : inside;
    d_strongest.path.delay_samples -= delay_samples;
    d_has_correlated |= d_strongest.score > steady_score;
    d_is_mirrored = false;
    if (d_strongest.score == 0) {
        Mirrored mirrored(streams.received);
        d_received_piece.take_piece({streams.sent, mirrored}, start + delay_samples - 1);
        d_received_piece.correlate(streams, start - lags);
        d_is_mirrored = d_received_piece.best().score > least_score;
    }

    // Often at first, when the streams' past is still short.
    d_first_end = d_first_end.value_or(end);
    d_next_survey = end + std::min(3 * (end - *d_first_end) + reach_samples, survey_period_samples);
}

bool DelayMonitor::still_has_path(const StreamPair& streams, int64_t end, int64_t delay_samples)
{
    Path path = d_strongest.path;
    const size_t samples = d_probe.samples_for(path.coherence);
    const int64_t start =
        end - int64_t(samples) - std::max<int64_t>(path.delay_samples, 0) - PathProbe::reach;
    path.delay_samples += delay_samples;
    return std::norm(d_probe.look(streams, path, start, samples).line[PathProbe::reach]) >
           path.coherence / 4;
}

std::string DelayMonitor::inspect(const StreamPair& streams, int64_t frame, int64_t delay_samples,
                                  bool found_nothing)
{
    const int64_t end = (frame + 1) * d_frame_samples;
    bool has_changed = false;
    if (d_strongest.score > steady_score && (found_nothing || end >= d_next_probe)) {
        d_next_probe = end + probe_period_samples;
        has_changed = !still_has_path(streams, end, delay_samples);
    }
    if (has_changed || end >= d_next_survey) {
        survey(streams, end, delay_samples);
    }
    constexpr const char* advice = " If samples were lost or the loop delay is unknown, set "
                                   "radar.loop_delay_samples = \"auto\"";
    if (d_is_mirrored) {
        return "the streams correlate only when the received spectrum is mirrored: conjugate it, "
               "with "
               "--rx-conjugate, conjugate=True or the source block's Conjugate";
    }
    if (d_strongest.score == 0) {
        return d_has_correlated && found_nothing
                   ? std::string("the sent and received streams have stopped correlating.") + advice
                   : "";
    }
    const int64_t lag = d_strongest.path.delay_samples;
    if (is_in_span(lag)) {
        return "";
    }
    const std::string where =
        lag < 0 ? " samples before zero range" : " samples beyond radar.max_range_m";
    return "the strongest path lies outside the span, " +
           std::to_string(lag < 0 ? -lag : lag - d_span) + where + ". A loop delay of " +
           std::to_string(delay_samples + lag) + " would put it at zero range." + advice;
}

} // namespace gr::otfs_isac::dsp
