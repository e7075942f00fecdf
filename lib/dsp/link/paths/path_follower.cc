#include "dsp/link/paths/path_follower.h"

namespace gr::otfs_isac::dsp {
namespace {

// A decoded frame's channel is kept this long, rather than a poor one from a frame that failed.
constexpr int64_t max_frames_predicted = 8;
// After a rescue it follows so many frames, to have their prediction for the next one.
constexpr size_t followed_frames = 16;
// A rescue that fails costs tens of frames, so where none succeeds they become rare.
constexpr double max_credit = 8;
constexpr double credit_per_loss = 1.0 / 32;
// From so many terms on, a frame costs more than one of so many paths.
constexpr size_t many_terms = 5;
constexpr size_t fast_frames_to_try = 8;
constexpr size_t few_paths = 24;
constexpr size_t steady_frames_to_lead = 3;

double snr(const Multipath& channel) { return channel.power() / channel.noise_power; }

} // namespace

PathFollower::PathFollower(const FrameFormat& format, bool stop_early)
    : d_format(format), d_decoder(format, stop_early), d_last(format.tx()), d_credit(max_credit)
{
}

bool PathFollower::wants(FrameResult::Outcome outcome)
{
    if (d_format.is_compact()) {
        return true;
    }
    if (outcome == FrameResult::decoded || outcome == FrameResult::absent) {
        return d_frames_to_follow > 0;
    }
    d_credit = std::min(d_credit + credit_per_loss, max_credit);
    return d_credit >= 1;
}

// A trial on taps that fade costs several frames, so the wait doubles after each.
void PathFollower::note_terms(size_t terms)
{
    if (terms < many_terms) {
        return;
    }
    ++d_fast_frames;
    if (d_fast_frames >= fast_frames_to_try && (d_fast_frames & (d_fast_frames - 1)) == 0) {
        d_frames_to_follow = std::max(d_frames_to_follow, 2 * steady_frames_to_lead);
    }
}

bool PathFollower::leads() const
{
    return d_fast_frames >= fast_frames_to_try && d_steady_frames >= steady_frames_to_lead;
}

void PathFollower::start_from(const FrameForecast& forecast)
{
    LinkState& state = d_decoder.state();
    state = d_last;
    state.forget_transmitter();
    state.start = forecast.start;
    state.frame = forecast.header.frame;
    state.is_numbered = forecast.is_numbered;
    state.is_track = forecast.header.is_track;
    state.carrier_bins = forecast.carrier_bins;
    state.clock_offset =
        BodyExtractor::follows_clock(d_format.waveform()) ? forecast.clock_offset : 0;
}

void PathFollower::probe(const SampleHistory& history, const FrameForecast& forecast,
                         FrameResult& result)
{
    forget();
    start_from(forecast);
    describe(d_decoder.decode(history, true), result);
}

void PathFollower::decode(const SampleHistory& history, const FrameForecast& forecast,
                          bool is_rescue, FrameResult& result)
{
    LinkState& state = d_decoder.state();
    const int64_t ahead = forecast.index - d_last_index.value_or(forecast.index);
    // A compact grid may need its training frame to start again, so it never lets go.
    const bool predicts = d_last_index && (d_format.is_compact() || ahead <= max_frames_predicted);
    if (predicts) {
        state = d_last;
        state.advance(d_format.waveform(), ahead);
    } else {
        start_from(forecast);
    }
    const uint64_t expected = state.frame % d_format.frame_period();
    describe(d_decoder.decode(history), result);
    const bool ok = result.outcome == FrameResult::decoded;
    d_frames_to_follow -= std::min<size_t>(d_frames_to_follow, 1);
    if (is_rescue) {
        d_credit = ok ? max_credit : std::max(d_credit - 1, 0.0);
        d_frames_to_follow = ok ? followed_frames : d_frames_to_follow;
    }
    if (predicts && !d_decoder.was_predicted()) {
        d_frames_to_follow = 0;
    }
    const bool is_steady =
        ok && predicts && d_decoder.was_predicted() && state.channel.paths <= few_paths;
    d_steady_frames = is_steady ? d_steady_frames + 1 : 0;
    const bool keeps_better = predicts && d_last_decoded && state.frame == expected &&
                              ahead <= max_frames_predicted &&
                              snr(d_last.channel) > 2 * snr(state.channel);
    if (ok || (result.outcome == FrameResult::header_only && !keeps_better)) {
        d_last = state;
        d_last_index = forecast.index;
        d_last_decoded = ok;
    }
}

void PathFollower::describe(PathDecoder::Outcome outcome, FrameResult& result)
{
    result.outcome = FrameResult::Outcome(outcome);
    result.foreign_headers = d_decoder.take_foreign_headers();
    result.is_by_paths = result.is_measured = true;
    if (result.outcome < FrameResult::header_only) {
        return;
    }
    const LinkState& state = d_decoder.state();
    const Multipath& channel = state.channel;
    result.header = d_decoder.header();
    std::copy_n(d_decoder.payload(), result.header.payload_bytes, result.payload.begin());
    result.symbols = d_decoder.symbols();
    result.error_vector_power = d_decoder.error_vector_power();
    result.snr = snr(channel);
    result.sinr = 1 / std::max(result.error_vector_power, 1e-6);
    result.start = state.start;
    result.drift = {state.carrier_bins + channel.spread(channel.dopplers).mean, state.clock_offset,
                    state.clock_variance};
    result.profile.set_terms(0);
    result.peaks.clear();
    for (size_t path = 0; path < channel.paths; ++path) {
        result.peaks.push_back({channel.delays[path], state.carrier_bins + channel.dopplers[path],
                                channel.path_power(path) / channel.noise_power});
    }
    std::sort(result.peaks.begin(), result.peaks.end(),
              [](const auto& a, const auto& b) { return a.power > b.power; });
}

} // namespace gr::otfs_isac::dsp
