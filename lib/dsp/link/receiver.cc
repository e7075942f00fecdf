#include "dsp/link/receiver.h"

#include <chrono>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t misses_before_search = 2;
constexpr size_t misses_before_unlock = 1024;
constexpr int64_t max_look_back_samples = 1 << 23;
// Longer batches keep more threads busy, and have older forecasts.
constexpr int64_t max_batch_frames = 32;
constexpr int64_t max_batch_samples = 1 << 21;
// Well within what a radio's buffers hold.
constexpr double max_lag_s = 0.02;

/// So long that the search may take it for the body which it repeats.
bool has_long_prefix(const Waveform& waveform)
{
    return waveform.prefix_samples > waveform.body_samples / 10;
}

double decibels(double ratio) { return 10 * std::log10(std::max(ratio, 1e-30)); }

ReceiverSettings validated(const ReceiverSettings& settings)
{
    require(settings.rx >= 1 && settings.rx <= bins::max_rx,
            "the link receives on 1 to 4 antennas, not " + std::to_string(settings.rx));
    return settings;
}

} // namespace

Receiver::Receiver(const ReceiverSettings& settings)
    : d_formats{FrameFormat(settings.waveform, settings.tx, 1),
                FrameFormat(settings.waveform, settings.tx, 2)},
      d_is_live(settings.live), d_frame_samples(int64_t(settings.waveform.frame_samples())),
      d_slack_samples(
          3 * int64_t(settings.waveform.prefix_samples) +
          (has_long_prefix(settings.waveform) ? int64_t(settings.waveform.body_samples) : 0) +
          64 * int64_t(settings.waveform.body_samples / d_formats[0].slots() + 1)),
      d_look_back_frames(std::clamp<int64_t>(max_look_back_samples / d_frame_samples, 3,
                                             FrameFormat::patterns + 2)),
      d_max_batch(std::clamp<int64_t>(max_batch_samples / d_frame_samples, 2, max_batch_frames)),
      d_acquisition(d_formats, validated(settings)),
      d_histories(settings.rx,
                  SampleHistory((d_look_back_frames + d_max_batch + 5) * d_frame_samples +
                                2 * d_acquisition.reach() + 3 * d_slack_samples)),
      d_pool(std::min(settings.threads, d_max_batch)), d_tracker(settings.waveform),
      d_batch_tracker(settings.waveform),
      d_assemblers{PacketAssembler(d_formats[0]), PacketAssembler(d_formats[1])},
      d_counter(d_formats[0].frame_period()),
      d_unread_from(-d_frame_samples / 16 - int64_t(settings.waveform.prefix_samples)),
      d_search_from(-d_frame_samples / 16)
{
    while (d_decoders.size() < d_pool.size()) {
        d_decoders.emplace_back(d_formats, settings.rx, settings.stop_early);
    }
    while (d_followers.size() < (d_formats[0].is_compact() ? d_formats.size() : 1)) {
        d_followers.emplace_back(d_formats[d_followers.size()], settings.stop_early);
    }
    while (d_results.size() <= d_max_batch) {
        d_results.emplace_back(d_formats[0]);
    }
    d_report.paths.reserve(TapEstimator::max_peaks);
}

void Receiver::process(const cf32* samples, size_t count, const Sink& sink)
{
    require(rx() == 1, "the receiver takes a stream for each of its antennas");
    process(&samples, count, sink);
}

void Receiver::process(const cf32* const* channels, size_t count, const Sink& sink)
{
    using Clock = std::chrono::steady_clock;
    for (size_t done = 0; done < count;) {
        const auto began = d_is_live ? Clock::now() : Clock::time_point();
        const size_t piece = std::min(count - done, size_t(d_frame_samples));
        for (size_t antenna = 0; antenna < rx(); ++antenna) {
            d_histories[antenna].append(channels[antenna] + done, piece);
        }
        done += piece;
        // Threads wait least for each other on whole batches.
        run(d_pool.size() > 1 && done < count ? d_max_batch : d_pool.size(), sink);
        if (d_is_live) {
            const std::chrono::duration<double> taken = Clock::now() - began;
            const double lasted_s = double(piece) / d_formats[0].waveform().sample_rate_hz;
            d_lag_s = std::clamp(d_lag_s + taken.count() - lasted_s, 0.0, 2 * max_lag_s);
        }
    }
}

void Receiver::flush(const Sink& sink)
{
    d_ended = true;
    d_lag_s = 0;
    try {
        run(1, sink);
    } catch (...) {
        d_ended = false;
        throw;
    }
    d_ended = false;
}

bool Receiver::is_behind() const { return d_lag_s > max_lag_s; }

PathFollower* Receiver::follower(unsigned version)
{
    return version <= d_followers.size() ? &d_followers[version - 1] : nullptr;
}

void Receiver::run(size_t least_frames, const Sink& sink)
{
    while (true) {
        if (sink.poll) {
            sink.poll();
        }
        const bool is_due = is_search_due();
        if (const size_t count = is_due ? 0 : frames_ready(least_frames); count > 0) {
            is_behind() ? drop_frames(count) : decode_frames(count, sink);
        } else if (!(is_due || (d_ended && d_misses > 0)) || !search(sink)) {
            return;
        }
    }
}

// The search stays behind the expected frames, which are far cheaper to try.
bool Receiver::is_search_due() const
{
    return !d_is_locked ||
           (d_misses >= misses_before_search && d_search_from + int64_t(d_acquisition.starts()) <=
                                                    d_tracker.forecast(d_next_index).start);
}

// False if it must wait for samples.
bool Receiver::search(const Sink& sink)
{
    const auto body = int64_t(d_formats[0].waveform().body_samples);
    const int64_t first = d_search_from;
    if (!has_samples_to(first + int64_t(d_acquisition.reach()) + d_slack_samples) ||
        first + body * 7 / 8 > end()) {
        return false;
    }
    d_search_from += int64_t(d_acquisition.hop());
    if (!is_behind()) {
        const bool is_last = d_ended && d_counter.frames_ok() == 0;
        d_acquisition.search(
            d_histories, first, is_last,
            {[this](const Acquisition::Candidate& candidate) { return lock_on(candidate); },
             sink.poll});
    }
    return true;
}

bool Receiver::probe(const FrameForecast& forecast, FrameResult& result)
{
    d_decoders[0].probe(d_histories, forecast, result);
    d_foreign_headers += result.foreign_headers;
    PathFollower* const paths = follower(forecast.header.version);
    if (paths != nullptr &&
        (result.outcome == FrameResult::pilots_only ||
         (result.outcome == FrameResult::absent && d_formats[0].is_compact()))) {
        paths->probe(d_histories[0], forecast, result);
    }
    return result.outcome == FrameResult::header_only;
}

bool Receiver::lock_on(const Acquisition::Candidate& candidate)
{
    if (candidate.find.body_start < d_unread_from) {
        return false;
    }
    const Waveform& waveform = d_formats[0].waveform();
    FrameForecast found;
    found.start = candidate.find.body_start - int64_t(waveform.prefix_samples / 2);
    found.header.version = candidate.version;
    found.header.frame = candidate.pattern;
    found.carrier_bins = candidate.find.carrier_bins;
    d_batch_tracker.reset(found);
    d_batch_end = d_next_index;
    FrameForecast forecast = d_batch_tracker.forecast(0);
    const FrameResult* best = probe(forecast, d_results[0]) ? &d_results[0] : nullptr;
    forecast.start += int64_t(waveform.body_samples);
    if (has_long_prefix(waveform) && probe(forecast, d_results[1]) &&
        (best == nullptr || d_results[1].snr > best->snr)) {
        best = &d_results[1];
    }
    if (best == nullptr) {
        return false;
    }
    for (PathFollower& paths : d_followers) {
        paths.forget();
    }
    found.start = best->start;
    d_tracker.reset(found);
    learn(0, *best);
    // The carrier's error has blurred that first look, so it takes another without it.
    found = d_tracker.forecast(0);
    found.profile = d_batch_tracker.forecast(0).profile;
    found.later_taps = 0;
    d_decoders[0].probe(d_histories, found, d_results[2]);
    if (!best->is_by_paths && d_results[2].outcome == FrameResult::header_only) {
        d_tracker.reset(found);
        learn(0, d_results[2]);
    }
    d_is_locked = true;
    d_misses = 0;
    d_open_version = 0;
    const int64_t start = d_tracker.forecast(0).start;
    d_search_from = std::max({d_search_from, candidate.find.body_start + d_frame_samples / 2,
                              start + d_frame_samples / 2});
    const int64_t most = d_is_live ? 0 : std::min(d_look_back_frames, int64_t(best->header.frame));
    d_next_index = d_batch_end =
        -std::clamp<int64_t>((start - d_unread_from) / d_frame_samples, 0, most);
    return true;
}

// The paths follow the timing themselves.
void Receiver::learn(int64_t index, const FrameResult& result)
{
    if (result.is_by_paths) {
        d_tracker.reset({index, result.start, result.header, true, result.drift.carrier_bins,
                         result.drift.clock_offset});
    } else {
        d_tracker.update(index, result);
    }
}

// A batch is as long as the run of frames that its forecast rests on.
size_t Receiver::frames_ready(size_t least)
{
    if (d_next_index >= d_batch_end) {
        const size_t frames =
            d_misses > 0 ? 1 : std::clamp<size_t>(d_tracker.updates() / 2, 1, d_max_batch);
        d_batch_tracker = d_tracker;
        d_batch_end = d_next_index + int64_t(frames);
    }
    const auto body = int64_t(d_formats[0].waveform().body_samples);
    const auto left = size_t(d_batch_end - d_next_index);
    size_t count = 0;
    for (; count < left; ++count) {
        const int64_t start = d_batch_tracker.forecast(d_next_index + int64_t(count)).start;
        // At the stream's end, a frame that has lost its last few samples may still decode.
        if (start + (d_ended ? body * 7 / 8 : body + d_slack_samples) > end()) {
            break;
        }
    }
    return count >= std::min(least, left) ? count : 0;
}

void Receiver::drop_frames(size_t count)
{
    d_next_index += int64_t(count);
    d_open_version = 0;
    if (d_misses < misses_before_search) {
        d_frames_dropped += count;
        d_unread_from = d_tracker.forecast(d_next_index).start - d_frame_samples / 2;
        d_search_from = std::max(d_search_from, d_unread_from);
    }
}

void Receiver::decode_frames(size_t count, const Sink& sink)
{
    const int64_t first = d_next_index;
    const bool may_have_changed = d_misses < misses_before_search;
    const auto forecast = [&](size_t frame) {
        FrameForecast expected = d_batch_tracker.forecast(first + int64_t(frame));
        expected.header.frame %= d_formats[0].frame_period();
        expected.may_have_changed = may_have_changed;
        return expected;
    };
    if (PathFollower& paths = d_followers[0]; paths.leads()) {
        paths.decode(d_histories[0], forecast(0), false, d_results[0]);
        if (d_results[0].outcome == FrameResult::decoded) {
            commit(forecast(0), d_results[0], sink);
            return;
        }
    }
    d_pool.for_each(count, [&](size_t frame, size_t worker) {
        d_decoders[worker].decode(d_histories, forecast(frame), d_results[frame]);
    });
    for (size_t frame = 0; frame < count && d_next_index < d_batch_end; ++frame) {
        commit(forecast(frame), d_results[frame], sink);
    }
    d_is_locked = d_misses < misses_before_unlock;
}

// Anything unforeseen ends the batch, and the frames after it are decoded again.
void Receiver::commit(const FrameForecast& forecast, FrameResult& first_opinion, const Sink& sink)
{
    const bool has_header = first_opinion.outcome >= FrameResult::header_only;
    const FrameResult* result = &first_opinion;
    PathFollower* const paths =
        follower((has_header ? first_opinion.header : forecast.header).version);
    const bool may_ask = paths != nullptr && !first_opinion.is_by_paths;
    if (may_ask && has_header && rx() == 1 && !d_formats[0].is_compact()) {
        paths->note_terms(first_opinion.profile.terms());
    }
    if (may_ask && paths->wants(first_opinion.outcome)) {
        paths->decode(d_histories[0], forecast, first_opinion.outcome != FrameResult::decoded,
                      d_results.back());
        d_results.back().power = first_opinion.power;
        result = d_results.back().outcome > first_opinion.outcome ? &d_results.back() : result;
    }
    ++d_next_index;
    d_foreign_headers += result->foreign_headers;
    d_misses = result->outcome == FrameResult::absent ? d_misses + 1 : 0;
    if (result->outcome != FrameResult::absent) {
        d_search_from = std::max(d_search_from, forecast.start + d_frame_samples / 2);
    }
    const FrameHeader& header = result->header;
    const bool is_read = result->outcome >= FrameResult::header_only;
    const bool was_expected = is_read && header.frame == forecast.header.frame;
    if (result->outcome == FrameResult::absent || d_followers[0].leads() ||
        (is_read && (!has_header || !was_expected || header.version != forecast.header.version ||
                     header.is_track != forecast.header.is_track))) {
        d_batch_end = d_next_index;
    }
    if (!is_read) {
        d_open_version = 0;
        return;
    }
    learn(forecast.index, has_header ? first_opinion : *result);
    d_unread_from = result->start + d_frame_samples / 2;
    d_acquisition.note_frame(header.version, header.frame, forecast.carrier_bins);
    deliver(*result, was_expected, sink);
}

void Receiver::deliver(const FrameResult& result, bool was_expected, const Sink& sink)
{
    const FrameHeader& header = result.header;
    const bool ok = result.outcome == FrameResult::decoded;
    const bool follows =
        d_counter.count(header.frame, ok, was_expected) && d_open_version == header.version;
    d_open_version = ok ? header.version : 0;
    if (ok) {
        d_assemblers[header.version - 1].add(result.payload.data(), header.payload_bytes, follows,
                                             sink.packet);
    }
    const Waveform& waveform = d_formats[0].waveform();
    const double bin_hz = waveform.doppler_bin_hz();
    const double bandwidth_hz = bin_hz * double(waveform.grid_bins());
    const double strongest_s = result.peaks.empty() ? 0 : result.peaks[0].delay_bins / bandwidth_hz;
    const double clock_offset = d_tracker.clock_offset();
    // The delay is that at the body's centre.
    const double to_centre = double(waveform.prefix_samples) + double(waveform.body_samples) / 2;
    d_report.frame = d_counter.frame();
    d_report.ok = ok;
    d_report.header = header;
    d_report.start_sample = double(result.start) + strongest_s * waveform.sample_rate_hz -
                            double(waveform.prefix_samples) + clock_offset * to_centre;
    if (result.is_measured) {
        d_measured = {result.power, result.snr, result.sinr, result.drift.carrier_bins};
    }
    const double louder = result.power / d_measured.power;
    d_report.snr_db = decibels(louder * d_measured.snr);
    d_report.sinr_db = decibels(louder * d_measured.sinr);
    d_report.evm_db = decibels(result.error_vector_power);
    d_report.carrier_offset_hz = d_measured.carrier_bins * bin_hz;
    d_report.clock_offset_ppm = 1e6 * (1 / (1 + clock_offset) - 1);
    d_report.frames_ok = frames_ok();
    d_report.frames_lost = frames_lost();
    d_report.frames_dropped = d_frames_dropped;
    d_report.symbols = &result.symbols;
    d_report.payload = ok ? result.payload.data() : nullptr;
    double earliest = HUGE_VAL;
    for (const ChannelPeak& peak : result.peaks) {
        earliest = std::min(earliest, peak.delay_bins);
    }
    d_report.paths.clear();
    for (const ChannelPeak& peak : result.peaks) {
        d_report.paths.push_back({(peak.delay_bins - earliest) / bandwidth_hz,
                                  (peak.doppler_bins - d_measured.carrier_bins) * bin_hz,
                                  d_report.snr_db + decibels(peak.power / result.snr)});
    }
    sink.frame(d_report);
}

} // namespace gr::otfs_isac::dsp
