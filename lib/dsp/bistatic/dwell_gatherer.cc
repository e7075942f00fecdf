#include "dsp/bistatic/dwell_gatherer.h"

namespace gr::otfs_isac::dsp {
namespace {

/// How late the link's receiver may deliver a frame: it goes back for those that passed its search.
constexpr size_t late_frames = 72;
constexpr size_t max_held_samples = size_t(1) << 30;
constexpr double like_power_db = 6;

size_t history_samples(const ReceiverSettings& link, size_t rx, size_t frames_per_dwell)
{
    const size_t samples = (frames_per_dwell + late_frames) * link.waveform.frame_samples();
    require(samples * (link.tx + rx) <= max_held_samples,
            "a second node holds a whole dwell, and radar.frames_per_dwell makes that over 8 GiB");
    return samples;
}

} // namespace

DwellGatherer::DwellGatherer(const ReceiverSettings& link, size_t rx, size_t frames_per_dwell,
                             size_t subbands)
    : d_waveform(link.waveform), d_tx(link.tx), d_frames_per_dwell(frames_per_dwell),
      d_history_samples(int64_t(history_samples(link, rx, frames_per_dwell))), d_combiner(rx),
      d_receiver(link), d_builder(d_waveform, d_tx),
      d_resampler(d_waveform.frame_samples(),
                  double(d_waveform.grid_bins()) / double(d_waveform.body_samples)),
      d_sounder(d_waveform, d_tx, rx, subbands), d_histories(rx, SampleHistory(d_history_samples)),
      d_first_antenna(d_tx), d_rebuilt((frames_per_dwell + 2) * d_tx * d_waveform.frame_samples()),
      d_rebuilt_frames(frames_per_dwell + 2), d_samples(rx * d_waveform.frame_samples()),
      d_combined(d_waveform.frame_samples()), d_sounded(d_tx), d_targets(d_tx)
{
    require(link.rx == 1 && rx > 0 && frames_per_dwell > 0,
            "the second node's sizes do not fit together");
    d_first_antenna[0] = 1;
    for (size_t antenna = 0; antenna < rx; ++antenna) {
        d_received.push_back(&d_samples[antenna * d_waveform.frame_samples()]);
    }
    d_dwell.reserve(frames_per_dwell);
}

Receiver::Sink DwellGatherer::link_sink(const Sink& sink)
{
    return {[](const uint8_t* /*packet*/, size_t /*bytes*/) {},
            [this, &sink](const FrameReport& report) { take(report, sink); }};
}

// With room for the next piece of input, and for the resampler's reach.
bool DwellGatherer::holds(int64_t origin) const
{
    const auto margin = int64_t(2 * d_waveform.frame_samples());
    return d_histories[0].end() - origin + margin <= d_history_samples;
}

void DwellGatherer::process(const cf32* const* samples, size_t count, const Sink& sink)
{
    const size_t frame_samples = d_waveform.frame_samples();
    for (size_t done = 0; done < count;) {
        const size_t room = frame_samples - size_t(d_histories[0].end() - d_decoded_to);
        const size_t piece = std::min(count - done, room);
        for (size_t antenna = 0; antenna < d_histories.size(); ++antenna) {
            d_histories[antenna].append(samples[antenna] + done, piece);
        }
        done += piece;
        if (piece == room) {
            decode(sink);
        }
    }
}

// A frame period at a time, so that the beam does not depend on how the stream was cut.
void DwellGatherer::decode(const Sink& sink)
{
    const auto count = size_t(d_histories[0].end() - d_decoded_to);
    for (size_t antenna = 0; antenna < d_histories.size(); ++antenna) {
        d_histories[antenna].read(d_decoded_to, count, d_received[antenna]);
    }
    d_decoded_to = d_histories[0].end();
    d_combiner.combine(d_received.data(), count, d_combined.data());
    d_receiver.process(d_combined.data(), count, link_sink(sink));
    if (!d_dwell.empty() && !holds(d_dwell.front().origin)) {
        end_dwell(sink); // No frame of the next dwell has come to end it.
    }
}

void DwellGatherer::flush(const Sink& sink)
{
    decode(sink);
    d_receiver.flush(link_sink(sink));
    end_dwell(sink);
}

cf32* DwellGatherer::rebuilt(uint64_t frame, size_t antenna)
{
    const size_t slot = frame % d_rebuilt_frames.size();
    return &d_rebuilt[(slot * d_tx + antenna) * d_waveform.frame_samples()];
}

// Paths of like power take turns at being the strongest, so a dwell stays with the one it began on.
int64_t DwellGatherer::origin_of(const FrameReport& report) const
{
    double start = report.start_sample;
    if (!d_dwell.empty()) {
        const HeardFrame& last = d_dwell.back();
        const double expected = double(last.origin) + (double(report.frame) - double(last.frame)) *
                                                          double(d_waveform.frame_samples());
        for (const FrameReport::Path& path : report.paths) {
            const double own = report.start_sample +
                               (path.delay_s - report.paths[0].delay_s) * d_waveform.sample_rate_hz;
            if (path.snr_db > report.paths[0].snr_db - like_power_db &&
                std::abs(own - expected) < std::abs(start - expected)) {
                start = own;
            }
        }
    }
    return std::llround(start);
}

void DwellGatherer::take(const FrameReport& report, const Sink& sink)
{
    const int64_t origin = origin_of(report);
    if (!report.ok || !holds(origin)) {
        return;
    }
    const uint64_t frame = report.frame;
    const auto end_if_over = [&] {
        if (!d_dwell.empty() &&
            (frame <= d_dwell.back().frame ||
             frame / d_frames_per_dwell != d_dwell[0].frame / d_frames_per_dwell)) {
            end_dwell(sink);
        }
    };
    // The very next frame is the last one's context. Any other could overwrite one of the dwell's.
    if (!d_dwell.empty() && frame != d_dwell.back().frame + 1) {
        end_if_over();
    }
    for (size_t antenna = 0; antenna < d_tx; ++antenna) {
        d_targets[antenna] = rebuilt(frame, antenna);
    }
    d_builder.build(report.header, report.payload, d_first_antenna, d_targets.data());
    d_rebuilt_frames[frame % d_rebuilt_frames.size()] = frame;
    end_if_over();
    d_dwell.push_back({frame, origin, report.header.is_track, report.carrier_offset_hz,
                       report.clock_offset_ppm, report.snr_db});
}

void DwellGatherer::end_dwell(const Sink& sink)
{
    if (d_dwell.empty()) {
        return;
    }
    try {
        sink(d_dwell);
    } catch (...) {
        d_dwell.clear();
        throw;
    }
    d_dwell.clear();
}

// The frame's start is the strongest path's, so a quarter of the prefix is kept for earlier ones.
size_t DwellGatherer::sounding_start() const
{
    return d_waveform.prefix_samples - d_waveform.prefix_samples / 4;
}

double DwellGatherer::sounding_centre() const
{
    return double(sounding_start()) + double(d_waveform.body_samples - 1) / 2;
}

double DwellGatherer::sound(size_t index, const FrameClock& clock, cf32* response)
{
    const HeardFrame& heard = d_dwell.at(index);
    FrameClock window = clock;
    window.first_sample += double(sounding_start()) * clock.step_samples;
    for (size_t antenna = 0; antenna < d_tx; ++antenna) {
        d_sounded[antenna] = rebuilt(heard.frame, antenna) + sounding_start();
    }
    for (size_t antenna = 0; antenna < d_histories.size(); ++antenna) {
        d_resampler.resample(d_histories[antenna], heard.origin, window, d_waveform.body_samples,
                             d_received[antenna]);
    }
    return d_sounder.sound(d_sounded.data(), d_received.data(), response);
}

void DwellGatherer::align(size_t index, const FrameClock& clock, size_t context, cf32* const* sent,
                          cf32* const* received)
{
    const HeardFrame& heard = d_dwell.at(index);
    const size_t samples = d_waveform.frame_samples();
    const size_t shared = std::min(context, samples);
    const auto copy = [&](uint64_t frame, size_t antenna, size_t first, size_t count, cf32* to) {
        if (d_rebuilt_frames[frame % d_rebuilt_frames.size()] == frame) {
            std::copy_n(rebuilt(frame, antenna) + first, count, to);
        }
    };
    for (size_t antenna = 0; antenna < d_tx; ++antenna) {
        cf32* const start = sent[antenna] + context;
        std::fill_n(sent[antenna], context, cf32());
        std::fill_n(start + samples, context, cf32());
        copy(heard.frame - 1, antenna, samples - shared, shared, start - shared);
        copy(heard.frame, antenna, 0, samples, start);
        copy(heard.frame + 1, antenna, 0, shared, start + samples);
    }
    for (size_t antenna = 0; antenna < d_histories.size(); ++antenna) {
        d_resampler.resample(d_histories[antenna], heard.origin, clock, samples, received[antenna]);
    }
}

} // namespace gr::otfs_isac::dsp
