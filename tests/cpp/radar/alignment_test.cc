#include "dsp/radar/alignment/delay_follower.h"
#include "dsp/radar/alignment/delay_monitor.h"

#include "random_samples.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

constexpr int64_t frame_samples = 2176;

struct Stream : SampleSource {
    explicit Stream(std::vector<cf32> values) : samples(std::move(values)) {}

    int64_t start() const override { return 0; }
    int64_t end() const override { return int64_t(samples.size()); }
    void read(size_t /*channel*/, int64_t start, size_t count, cf32* out) override
    {
        for (int64_t n = start; n < start + int64_t(count); ++n) {
            *out++ = n >= 0 && n < end() ? samples[n] : 0;
        }
    }

    std::vector<cf32> samples;
};

/// One path, 10 dB over the noise, which holds 10/11 of the power.
struct Loop {
    explicit Loop(size_t delay_samples)
        : sent(random_samples(100 * frame_samples)),
          received(random_samples(sent.samples.size() + delay_samples, 2))
    {
        for (size_t n = 0; n < sent.samples.size(); ++n) {
            received.samples[n + delay_samples] += cf32(1, 3) * sent.samples[n];
        }
    }

    Stream sent, received;
    StreamPair streams{sent, received};
};

RadarSettings settings()
{
    RadarSettings settings;
    settings.waveform = {5.8e9, 1e6, 64, 32, 2048, 128};
    settings.max_range_m = 100 * settings.range_per_sample_m();
    settings.max_speed_mps = 1;
    return settings;
}

TEST(SlidingCorrelator, GivesAPathsDelayAndItsShareOfThePower)
{
    Loop loop(1234);
    SlidingCorrelator correlator(SlidingCorrelator::PieceOf::sent, 4096, 1, 1);
    correlator.take_piece(loop.streams, 5000);
    correlator.correlate(loop.streams, 5000);
    EXPECT_EQ(correlator.best().path.delay_samples, 1234);
    EXPECT_NEAR(correlator.best().path.coherence, 10.0 / 11, 0.01);
}

TEST(PathProbe, PeaksAtAPathBetweenTwoSamples)
{
    constexpr double band = 0.75, delay_samples = 0.37;
    PathProbe::Line line;
    for (int64_t lag = -PathProbe::reach; lag <= PathProbe::reach; ++lag) {
        const double angle = M_PI * band * (double(lag) - delay_samples);
        line[lag + PathProbe::reach] = std::polar(1.0, 2.0) * std::sin(angle) / angle;
    }
    EXPECT_NEAR(PathProbe(4096, band).peak_near(line, 0), delay_samples, 0.005);
}

TEST(PathSearch, FindsALatePathAndNoneInNoise)
{
    Loop loop(30001);
    PathSearch search(settings());
    const auto found = search.find(loop.streams, 0, 0, 50000).value_or(PathSearch::Found());
    EXPECT_NEAR(double(found.path.delay_samples) + found.fraction_samples, 30001, 0.02);

    Stream noise(random_samples(loop.received.samples.size(), 3));
    EXPECT_FALSE(search.find({loop.sent, noise}, 0, 0, 50000));
}

TEST(DelayFollower, FindsZeroRangeAgainAfterAnUnmarkedLoss)
{
    Loop loop(5000);
    const auto loss = loop.received.samples.begin() + 5000 + 40 * frame_samples + 100;
    loop.received.samples.erase(loss, loss + 777);
    DelayFollower follower(settings(), 20000);
    int64_t frames_used = 0;
    for (int64_t frame = 0; frame < 80; ++frame) {
        if (follower.follows(loop.streams, frame) || follower.find(loop.streams, frame)) {
            ++frames_used;
            EXPECT_NEAR(follower.delay_samples(), frame < 40 ? 5000 : 5000 - 777, 0.03) << frame;
        }
    }
    EXPECT_GE(frames_used, 78);
}

TEST(DelayMonitor, NamesTheLoopDelayOnlyWhenThePathIsOutsideTheSpan)
{
    Loop loop(3000);
    EXPECT_EQ(DelayMonitor(settings()).inspect(loop.streams, 30, 2950, false), "");
    const std::string warning = DelayMonitor(settings()).inspect(loop.streams, 30, 0, true);
    EXPECT_NE(warning.find("A loop delay of 3000 "), std::string::npos) << warning;
}

} // namespace
} // namespace gr::otfs_isac::dsp
