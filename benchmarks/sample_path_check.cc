// Runs every threaded part of the DSP library, and prints a line for each: its name, how many
// results it gave, and how often it allocated while it was made and once it was running.
// It is also what ThreadSanitizer is run on: see check_threads.sh.
#include "allocation_count.h"

#include "dsp/link/receiver.h"
#include "dsp/link/transmitter.h"
#include "dsp/math/random.h"
#include "dsp/radar/map/glrt_map.h"
#include "dsp/radar/radar.h"

#include <array>
#include <iostream>
#include <numeric>

using namespace gr::otfs_isac;
using dsp::cf32;

namespace {

constexpr size_t antennas = 2;
constexpr size_t threads = 3;
constexpr size_t frames = 48;
constexpr size_t warm_up_frames = 16;
constexpr size_t lead_frames = 2; // Before and after the others, as the radar's context
const Waveform waveform{28e9, 30.72e6, 64, 128, 8192, 384, 1};
const TransmitterSettings transmitter_settings{waveform, antennas};
const std::vector<uint8_t> packet(500, 7);

class Streams
{
public:
    cf32& at(size_t antenna, size_t sample) { return d_samples[antenna * length + sample]; }

    /// From `before` samples ahead of a frame, counted after the leading ones.
    std::array<cf32*, antennas> frame(ptrdiff_t index, size_t before = 0)
    {
        const size_t start = (index + lead_frames) * waveform.frame_samples() - before;
        return {&at(0, start), &at(1, start)};
    }

    const size_t length = (frames + 2 * lead_frames) * waveform.frame_samples();

private:
    std::vector<cf32> d_samples = std::vector<cf32>(antennas * length);
};

/// `make()` gives a part, and `step(part, frame)` the number of results that a frame completed.
template <typename Make, typename Step>
void check(const char* name, const Make& make, const Step& step)
{
    const size_t at_start = allocation_count();
    auto part = make();
    size_t results = 0;
    size_t when_warm = 0;
    for (size_t frame = 0; frame < frames; ++frame) {
        when_warm = frame == warm_up_frames ? allocation_count() : when_warm;
        results += step(part, frame);
    }
    const size_t running = allocation_count() - when_warm;
    std::cout << name << ' ' << results << ' ' << when_warm - at_start << ' ' << running << '\n';
}

size_t transmit(dsp::Transmitter& transmitter, Streams& sent, ptrdiff_t frame)
{
    const bool accepted = transmitter.send(packet.data(), packet.size());
    transmitter.next_frame(sent.frame(frame).data());
    return accepted ? 1 : 0;
}

// Two moving echoes, in noise.
void propagate(Streams& sent, Streams& received)
{
    dsp::Random random(1);
    for (size_t sample = 30; sample < sent.length; ++sample) {
        const auto echo = [&](size_t delay, double cycles_a_sample) {
            return cf32(std::polar(1.0, dsp::two_pi * cycles_a_sample * double(sample))) *
                   (sent.at(0, sample - delay) + sent.at(1, sample - delay));
        };
        const cf32 echoes = echo(7, 5e-5) + 0.3F * echo(22, 7e-5);
        for (size_t antenna = 0; antenna < antennas; ++antenna) {
            const cf32 noise(float(random.uniform() - 0.5), float(random.uniform() - 0.5));
            received.at(antenna, sample) = echoes + 0.2F * noise;
        }
    }
}

void check_radar(const char* name, RadarMethod method, size_t dwell, Streams& sent,
                 Streams& received)
{
    RadarSettings settings;
    settings.waveform = waveform;
    settings.arrays = {{0, 0.5}, {0, 1}};
    settings.method = method;
    settings.max_range_m = 150;
    settings.max_speed_mps = 40;
    settings.frames_per_dwell = dwell;
    settings.remove_static = dwell > 1;
    settings.threads = threads;
    size_t found = 0;
    const dsp::Radar::ReportSink sink = [&](const dsp::Report& report) {
        found = report.detections.size();
    };
    check(
        name, [&] { return dsp::Radar(settings); },
        [&](dsp::Radar& radar, size_t frame) {
            found = 0;
            radar.process_frame(frame, sent.frame(frame, radar.context_samples()).data(),
                                received.frame(frame).data(), 0, sink);
            return found;
        });
}

void check_map(const char* name, size_t samples, size_t dopplers, Streams& sent, Streams& received)
{
    dsp::ThreadPool pool(threads);
    dsp::MapShape shape{samples, antennas, antennas, {7, 22, 300}, std::vector<double>(dopplers)};
    std::iota(shape.dopplers.begin(), shape.dopplers.end(), -1);
    std::vector<float> power(shape.delays.size() * shape.dopplers.size());
    check(
        name, [&] { return dsp::GlrtMap(shape, &pool); },
        [&](dsp::GlrtMap& map, size_t frame) {
            map.power(sent.frame(frame).data(), received.frame(frame).data(), power.data());
            return power.front() > 0 ? 1 : 0;
        });
}

void check_receiver(Streams& received)
{
    size_t packets = 0;
    const dsp::Receiver::Sink sink{[&](const uint8_t*, size_t) { ++packets; },
                                   [](const dsp::FrameReport&) {}};
    ReceiverSettings settings{waveform, antennas};
    settings.threads = threads;
    check(
        "receiver", [&] { return dsp::Receiver(settings); },
        [&](dsp::Receiver& receiver, size_t frame) {
            packets = 0;
            receiver.process(received.frame(frame).front(), waveform.frame_samples(), sink);
            return packets;
        });
}

} // namespace

int main()
try {
    Streams sent;
    Streams received;
    check(
        "transmitter", [] { return dsp::Transmitter(transmitter_settings); },
        [&](dsp::Transmitter& transmitter, size_t frame) {
            return transmit(transmitter, sent, frame);
        });
    propagate(sent, received);
    check_map("map", 2 * waveform.body_samples, 4, sent, received);
    check_map("wide_map", waveform.body_samples, 64, sent, received);
    check_radar("coherent", RadarMethod::coherent, 1, sent, received);
    check_radar("coherent_dwell", RadarMethod::coherent, 16, sent, received);
    check_radar("paper", RadarMethod::paper, 1, sent, received);
    check_radar("paper_dwell", RadarMethod::paper, 16, sent, received);
    check_radar("fft", RadarMethod::fft, 1, sent, received);
    check_receiver(received);
    return 0;
} catch (const std::exception& error) {
    std::cerr << error.what() << '\n';
    return 1;
}
