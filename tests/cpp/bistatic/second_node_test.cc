#include "dsp/bistatic/dwell_gatherer.h"
#include "dsp/link/transmitter.h"
#include "dsp/math/random.h"

#include <gnuradio/otfs_isac/vector_path.h>

#include <gtest/gtest.h>

#include <array>

namespace gr::otfs_isac::dsp {
namespace {

Waveform small_waveform()
{
    Waveform waveform;
    waveform.carrier_hz = 5.8e9;
    waveform.sample_rate_hz = 15.36e6;
    waveform.delay_bins = 96;
    waveform.doppler_bins = 64;
    waveform.body_samples = 8192;
    waveform.prefix_samples = 128;
    return waveform;
}

TEST(AntennaCombiner, AddsAPlaneWaveInPhaseAndLeavesOutADeadAntenna)
{
    constexpr size_t count = 1001;
    const std::array<cf32, 3> gains{cf32(), cf32(0, 3), cf32(-4, 0)};
    std::array<std::vector<cf32>, 3> streams;
    for (size_t antenna = 0; antenna < gains.size(); ++antenna) {
        for (size_t n = 0; n < count; ++n) {
            streams[antenna].push_back(gains[antenna] * std::polar(1.0F, 0.3F * float(n)));
        }
    }
    const std::array<const cf32*, 3> rows{streams[0].data(), streams[1].data(), streams[2].data()};
    AntennaCombiner combiner(rows.size());
    std::vector<cf32> first(count), later(count);
    combiner.combine(rows.data(), 0, first.data());
    combiner.combine(rows.data(), count, first.data());
    combiner.combine(rows.data(), count, later.data());
    EXPECT_NEAR(std::abs(first.back()), 5, 1e-4);
    EXPECT_LT(std::abs(later.back() - first.back()), 1e-4);
}

TEST(FrameResampler, GivesTonesAtTheAskedTimesOnEveryVectorPath)
{
    const auto tones = [](double time) {
        return std::polar(1.0, two_pi * 0.37 * time) + std::polar(1.0, -two_pi * 0.11 * time);
    };
    const int64_t origin = 300;
    const FrameClock clock{-3.63, 1 + 20e-6, 0.7, 0.008};
    SampleHistory history(6000);
    for (int64_t index = -origin; index < 5700; ++index) {
        const double phase_rad = clock.phase_rad + two_pi * clock.turns_per_sample * double(index);
        const cf32 sample(tones(double(index)) * std::polar(1.0, phase_rad));
        history.append(&sample, 1);
    }
    const std::string usual = vector_path();
    for (const std::string& path : vector_paths()) {
        force_vector_path(path);
        std::vector<cf32> output(5001);
        FrameResampler(output.size(), 0.75)
            .resample(history, origin, clock, output.size(), output.data());
        double error = 0;
        for (size_t n = 0; n < output.size(); ++n) {
            error +=
                std::norm(cf64(output[n]) - tones(clock.first_sample + n * clock.step_samples));
        }
        EXPECT_LT(error / (2.0 * output.size()), 1e-6) << path;
    }
    force_vector_path(usual);
}

TEST(FrameSounder, SeparatesTheAntennasAndGivesEachPathsDelay)
{
    const Waveform waveform = small_waveform();
    const size_t size = waveform.body_samples;
    Random random(1);
    const auto tone = [&] { return cf32(std::polar(1.0, two_pi * random.uniform())); };
    std::vector<cf32> first(size), second(size), silent(size), received(size);
    for (size_t n = 0; n < size; ++n) {
        first[n] = tone();
        second[n] = tone() + 0.5F * first[n];
    }
    for (size_t n = 0; n < size; ++n) {
        received[n] = 2.0F * first[n] + cf32(0, 1) * second[(n + size - 1) % size];
    }
    FrameSounder sounder(waveform, 3, 1, 96);
    const std::array<const cf32*, 4> rows{first.data(), second.data(), silent.data(),
                                          received.data()};
    std::vector<cf32> response(size_t(3) * 96);
    EXPECT_LT(sounder.sound(rows.data(), rows.data() + 3, response.data()), 1e-3);
    for (size_t subband = 0; subband < 96; ++subband) {
        const cf64 late = std::polar(1.0, pi / 2 - two_pi * sounder.frequency(subband));
        EXPECT_LT(std::abs(response[3 * subband] - 2.0F), 0.01);
        EXPECT_LT(std::abs(cf64(response[3 * subband + 1]) - late), 0.01);
        EXPECT_EQ(response[3 * subband + 2], cf32());
    }
}

TEST(DwellGatherer, RebuildsWhatWasSentAndEndsADwellWhenTheTransmitterStops)
{
    const Waveform waveform = small_waveform();
    const size_t samples = waveform.frame_samples();
    constexpr size_t frames = 6, context = 50, first_frame = 100;
    Transmitter transmitter({waveform}, first_frame);
    std::vector<cf32> stream((frames + 90) * samples);
    for (size_t frame = 0; frame < frames; ++frame) {
        const std::vector<uint8_t> packet(100, uint8_t(frame));
        transmitter.send(packet.data(), packet.size());
        cf32* const place = &stream[context + frame * samples];
        transmitter.next_frame(&place);
    }

    DwellGatherer gatherer({waveform}, 1, 4, 64);
    std::vector<size_t> sizes;
    std::vector<cf32> sent(samples + 2 * context), received(samples);
    const cf32* const input = stream.data();
    gatherer.process(&input, stream.size(), [&](const std::vector<HeardFrame>& dwell) {
        sizes.push_back(dwell.size());
        for (size_t index = 0; index < dwell.size(); ++index) {
            const std::array<cf32*, 2> rows{sent.data(), received.data()};
            gatherer.align(index, {}, context, &rows[0], &rows[1]);
            const size_t first = (dwell[index].frame - first_frame) * samples;
            EXPECT_EQ(dwell[index].origin, int64_t(first + context));
            EXPECT_TRUE(std::equal(sent.begin(), sent.end(), &stream[first]));
            EXPECT_LT(std::abs(received[77] - sent[context + 77]), 1e-4);
        }
    });
    EXPECT_EQ(sizes, (std::vector<size_t>{4, 2}));
}

} // namespace
} // namespace gr::otfs_isac::dsp
