#include "dsp/link/receiver.h"

namespace gr::otfs_isac::dsp {
namespace {

using Outcome = FrameDecoder::Outcome;

constexpr size_t patterns = FrameFormat::patterns;
// Frames are decoded in pairs from one prediction, whatever the number of threads.
constexpr size_t lanes = 2;
constexpr size_t misses_before_search = 2;
constexpr size_t misses_before_unlock = 1024;
// A decoded frame's channel is kept this long, rather than a poor one from a frame that failed.
constexpr int64_t max_frames_predicted = 8;
constexpr int64_t max_look_back_samples = 1 << 23;
// Searching for every pattern is slow, so noise must not cause it for long: frames earn it.
constexpr size_t max_search_credit = 4 * patterns;
constexpr size_t sparse_search_step = 8;
constexpr size_t credit_per_frame = patterns / 2;

/// So long that the search may take it for the body which it repeats.
bool has_long_prefix(const Waveform& waveform)
{
    return waveform.prefix_samples > waveform.body_samples / 10;
}

double snr(const Multipath& channel) { return channel.power() / channel.noise_power; }

double decibels(double ratio) { return 10 * std::log10(std::max(ratio, 1e-30)); }

} // namespace

Receiver::Receiver(const ReceiverSettings& settings)
    : d_format(settings.waveform, settings.tx), d_frame_samples(settings.waveform.frame_samples()),
      d_slack_samples(
          3 * int64_t(settings.waveform.prefix_samples) +
          (has_long_prefix(settings.waveform) ? int64_t(settings.waveform.body_samples) : 0) +
          64 * int64_t(settings.waveform.body_samples / d_format.slots() + 1)),
      d_look_back_frames(
          std::clamp<int64_t>(max_look_back_samples / d_frame_samples, 3, patterns + 2)),
      d_search(d_format, settings.max_carrier_offset_hz),
      d_history((d_look_back_frames + 5) * d_frame_samples + 2 * d_search.span() +
                3 * d_slack_samples),
      d_pool(std::min(settings.threads, lanes)), d_assembler(d_format), d_last_seen(settings.tx),
      d_unread_from(-d_frame_samples / 16 - int64_t(settings.waveform.prefix_samples)),
      d_search_from(-d_frame_samples / 16), d_search_credit(max_search_credit)
{
    for (size_t lane = 0; lane < lanes; ++lane) {
        d_decoders.emplace_back(d_format, settings.stop_early);
    }
    d_report.paths.reserve(Multipath::max_paths);
}

uint64_t Receiver::foreign_headers() const
{
    return d_decoders[0].foreign_headers() + d_decoders[1].foreign_headers();
}

void Receiver::process(const cf32* samples, size_t count, const Sink& sink)
{
    while (count > 0) {
        const size_t piece = std::min(count, size_t(d_frame_samples));
        d_history.append(samples, piece);
        samples += piece;
        count -= piece;
        run(sink);
    }
}

void Receiver::flush(const Sink& sink)
{
    d_ended = true;
    d_search_credit = max_search_credit;
    run(sink);
    d_ended = false;
}

void Receiver::run(const Sink& sink)
{
    const auto body = int64_t(d_format.waveform().body_samples);
    while (true) {
        if (!is_search_due()) {
            if (const size_t count = frames_ready()) {
                decode_frames(count, sink);
                continue;
            }
            if (!d_ended) {
                return;
            }
        }
        if (!has_samples_to(d_search_from + int64_t(d_search.span()) + d_slack_samples) ||
            d_search_from + body * 7 / 8 > d_history.end()) {
            return;
        }
        search();
    }
}

// The search stays behind the expected frames, which are far cheaper to try.
bool Receiver::is_search_due() const
{
    const int64_t expected = d_last_seen.start + d_frames_ahead * d_frame_samples;
    return !d_is_locked || (d_misses >= misses_before_search &&
                            d_search_from + int64_t(d_search.starts()) <= expected);
}

void Receiver::search()
{
    const int64_t first = d_search_from;
    d_search_from += int64_t(d_search.starts());
    if (!d_search.load(d_history, first)) {
        return;
    }
    if (d_format.is_training(0)) {
        if (const auto find = d_search.find(FrameSearch::training); find && lock_on(*find, 0)) {
            return;
        }
    }
    // After a loss, the next frames' patterns are the likeliest. Without credit it tries those
    // and every eighth, which includes the 0 that transmissions start with.
    const size_t likeliest = d_is_locked ? (d_last_seen.frame + 1) % patterns : 0;
    const bool tries_all = d_search_credit >= patterns;
    for (size_t index = 0; index < patterns; ++index) {
        const size_t pattern = (likeliest + index) % patterns;
        if (tries_all) {
            --d_search_credit;
        } else if (pattern % sparse_search_step != 0 && !(d_is_locked && index < 2)) {
            continue;
        }
        const auto find = d_search.find(pattern);
        if (find && lock_on(*find, pattern)) {
            return;
        }
    }
}

// Returns how much of the body's power the pilots account for, or 0 without a header.
double Receiver::probe(FrameDecoder& decoder, const FrameSearch::Find& find, size_t pattern)
{
    LinkState& state = decoder.state();
    state = d_last_seen;
    state.forget_transmitter();
    state.start = find.body_start - int64_t(d_format.waveform().prefix_samples / 2);
    state.carrier_bins = find.carrier_bins;
    state.frame = pattern;
    return decoder.decode(d_history, true) == Outcome::header_only ? state.channel.power() : 0;
}

bool Receiver::lock_on(const FrameSearch::Find& find, size_t pattern)
{
    const double as_body = probe(d_decoders[0], find, pattern);
    const auto body = int64_t(d_format.waveform().body_samples);
    const double as_prefix =
        has_long_prefix(d_format.waveform())
            ? probe(d_decoders[1], {find.body_start + body, find.carrier_bins}, pattern)
            : 0;
    if (as_body == 0 && as_prefix == 0) {
        return false;
    }
    const LinkState& state = d_decoders[as_prefix > as_body ? 1 : 0].state();
    d_last_seen = state;
    d_last_seen.channel.paths = 0;
    d_is_locked = true;
    d_first_arrival.reset();
    d_last_seen_decoded = false;
    d_misses = 0;
    d_follows = false;
    d_search_from = std::max(find.body_start, state.start) + d_frame_samples / 2;
    d_frames_ahead = -std::clamp<int64_t>((state.start - d_unread_from) / d_frame_samples, 0,
                                          std::min<int64_t>(d_look_back_frames, state.frame));
    return true;
}

size_t Receiver::frames_ready() const
{
    const auto body = int64_t(d_format.waveform().body_samples);
    const auto start = [&](size_t lane) {
        const auto samples = double((d_frames_ahead + int64_t(lane)) * d_frame_samples);
        return d_last_seen.start + int64_t(samples / (1 + d_last_seen.clock_offset));
    };
    // A small grid's estimate is too rough to predict two frames ahead.
    const bool is_pair = d_misses == 0 && d_last_seen.channel.paths > 0 && !d_format.is_compact();
    size_t count = is_pair ? lanes : 1;
    // At the stream's end, a frame that has lost its last few samples may still decode.
    while (d_ended && count > 0 && start(count - 1) + body * 7 / 8 > d_history.end()) {
        --count;
    }
    return count > 0 && has_samples_to(start(count - 1) + body + d_slack_samples) ? count : 0;
}

void Receiver::decode_frames(size_t count, const Sink& sink)
{
    std::array<Outcome, lanes> outcomes{};
    const uint64_t first_expected = d_last_seen.frame + uint64_t(d_frames_ahead);
    d_pool.for_each(count, [&](size_t lane, size_t /*worker*/) {
        LinkState& state = d_decoders[lane].state();
        state = d_last_seen;
        state.advance(d_format.waveform(), d_frames_ahead + int64_t(lane));
        outcomes[lane] = d_decoders[lane].decode(d_history);
    });
    const bool predicted_from_decoded = d_last_seen_decoded;
    bool knows_better = false;
    for (size_t lane = 0; lane < count; ++lane) {
        FrameDecoder& decoder = d_decoders[lane];
        const LinkState& state = decoder.state();
        const Outcome outcome = outcomes[lane];
        if (outcome != Outcome::decoded && knows_better) {
            break; // The next round tries it again, from the frame just decoded.
        }
        ++d_frames_ahead;
        d_misses = outcome == Outcome::absent ? d_misses + 1 : 0;
        if (outcome != Outcome::absent) {
            d_search_from = std::max(d_search_from, state.start + d_frame_samples / 2);
        }
        if (outcome < Outcome::header_only) {
            d_follows = false;
            continue;
        }
        const bool ok = outcome == Outcome::decoded;
        const uint64_t expected = (first_expected + lane) % d_format.frame_period();
        d_unread_from = state.start + d_frame_samples / 2;
        d_search_credit = std::min(d_search_credit + credit_per_frame, max_search_credit);
        deliver(decoder, ok, state.frame == expected, sink);
        knows_better = ok && (!predicted_from_decoded || state.frame != expected);
        const bool keeps_better = d_last_seen_decoded && state.frame == expected &&
                                  d_frames_ahead <= max_frames_predicted &&
                                  snr(d_last_seen.channel) > 2 * snr(state.channel);
        if (ok || !keeps_better) {
            d_last_seen = state;
            d_last_seen_decoded = ok;
            d_frames_ahead = 1;
        }
    }
    d_is_locked = d_misses < misses_before_unlock;
}

// A header alone passes its short CRC by chance now and then, so its number is believed only if
// it was expected. A number that has gone back is a transmitter that has started again.
void Receiver::count_frame(const FrameHeader& header, bool ok, bool was_expected)
{
    const uint64_t period = d_format.frame_period();
    // Both halves of a frame that a dropout has split may show its header.
    const bool is_repeat = d_last_failed_frame == header.frame;
    d_last_failed_frame = ok ? std::nullopt : std::optional(header.frame);
    if (is_repeat) {
        d_frames_lost -= ok ? 1 : 0;
        d_frames_ok += ok ? 1 : 0;
        return;
    }
    const uint64_t gap = d_next_frame ? (header.frame - *d_next_frame) % period : period;
    d_report.frame = d_next_frame && gap < period / 2 ? *d_next_frame + gap : header.frame;
    d_follows = d_follows && gap == 0;
    if (ok || was_expected) {
        d_frames_lost += gap < period / 2 ? gap - std::min(gap, d_unplaced_losses) : 0;
        d_unplaced_losses = 0;
        d_next_frame = d_report.frame + 1;
    } else {
        ++d_unplaced_losses;
    }
    ++(ok ? d_frames_ok : d_frames_lost);
}

// Where one body cannot show it, the frames' arrival times do.
double Receiver::clock_offset(const LinkState& state)
{
    const Waveform& waveform = d_format.waveform();
    if (BodyExtractor::follows_clock(waveform) || state.channel.paths == 0) {
        return state.clock_offset;
    }
    const double delay_bins = state.channel.spread(state.channel.delays).mean;
    const double arrival =
        double(state.start) + delay_bins * waveform.body_samples / d_format.slots();
    if (!d_first_arrival || d_report.frame <= d_first_arrival->first) {
        d_first_arrival.emplace(d_report.frame, arrival);
        return 0;
    }
    const auto sent_samples = double((d_report.frame - d_first_arrival->first) * d_frame_samples);
    return sent_samples / (arrival - d_first_arrival->second) - 1;
}

void Receiver::deliver(FrameDecoder& decoder, bool ok, bool was_expected, const Sink& sink)
{
    const FrameHeader& header = decoder.header();
    count_frame(header, ok, was_expected);
    if (ok) {
        d_assembler.add(decoder.payload(), header.payload_bytes, d_follows, sink.packet);
    }
    d_follows = ok;

    const LinkState& state = decoder.state();
    const Multipath& channel = state.channel;
    const double bin_hz = d_format.waveform().doppler_bin_hz();
    const double mean_doppler = channel.spread(channel.dopplers).mean;
    d_report.ok = ok;
    d_report.frames_ok = d_frames_ok;
    d_report.frames_lost = d_frames_lost;
    d_report.header = header;
    d_report.snr_db = decibels(snr(channel));
    d_report.evm_db = decibels(decoder.error_vector_power());
    d_report.carrier_offset_hz = (state.carrier_bins + mean_doppler) * bin_hz;
    d_report.clock_offset_ppm = 1e6 * (1 / (1 + clock_offset(state)) - 1);
    d_report.symbols = &decoder.symbols();
    d_report.paths.clear();
    const double earliest =
        *std::min_element(channel.delays.begin(), channel.delays.begin() + channel.paths);
    for (size_t path = 0; path < channel.paths; ++path) {
        d_report.paths.push_back({(channel.delays[path] - earliest) / (bin_hz * d_format.slots()),
                                  (channel.dopplers[path] - mean_doppler) * bin_hz,
                                  decibels(channel.path_power(path) / channel.noise_power)});
    }
    std::sort(d_report.paths.begin(), d_report.paths.end(),
              [](const auto& a, const auto& b) { return a.snr_db > b.snr_db; });
    sink.frame(d_report);
}

} // namespace gr::otfs_isac::dsp
