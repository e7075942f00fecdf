#include "dsp/radar/front_end/front_end.h"
#include "dsp/radar/front_end/known_gain.h"

#include "random_samples.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t samples = 8200;
constexpr size_t context = 256;

RadarSettings one_pair(size_t frames)
{
    RadarSettings settings;
    settings.waveform.sample_rate_hz = 1e7;
    settings.waveform.body_samples = samples - 8;
    settings.waveform.prefix_samples = 8;
    settings.arrays = {{0}, {0}};
    settings.frames_per_dwell = frames;
    return settings;
}

// White frames through two taps, at 50 dB over the noise.
struct Link {
    explicit Link(size_t frames)
        : sent(random_samples(frames * samples + 2 * context)),
          perfect(random_samples(frames * samples, 2)), heard(perfect)
    {
        for (size_t n = 0; n < perfect.size(); ++n) {
            perfect[n] += leak(n, [](cf32 x) { return x; });
        }
        heard = perfect;
    }

    template <typename Chain>
    cf32 leak(size_t n, const Chain& chain) const
    {
        return cf32(300) * chain(sent[context + n]) + cf32(0, 100) * chain(sent[context + n - 3]);
    }

    RawFrame frame(size_t place)
    {
        tx = &sent[context + place * samples];
        rx = &heard[place * samples];
        return {place, &tx, &rx, 0, 4, 1024};
    }

    std::vector<cf32> sent;
    std::vector<cf32> perfect;
    std::vector<cf32> heard;
    const cf32* tx = nullptr;
    const cf32* rx = nullptr;
};

struct Cleaned {
    double error = 0; ///< From the perfect radio's samples, over the noise
    size_t frames = 0;
    FrontEndStatus status;
};

Cleaned clean(Link& link)
{
    const size_t frames = link.heard.size() / samples;
    ThreadPool pool(1);
    Cleaned result;
    FrontEnd front_end(one_pair(frames), context, pool, [&](const RawFrame& frame) {
        ++result.frames;
        for (size_t n = 0; n < samples; ++n) {
            result.error += std::norm(frame.rx[0][n] - link.perfect[frame.place * samples + n]);
        }
    });
    for (size_t place = 0; place < frames; ++place) {
        front_end.add(link.frame(place));
    }
    std::vector<std::string> warnings;
    front_end.finish(result.status, warnings);
    result.error /= double(result.frames * samples);
    return result;
}

TEST(FrontEnd, LeavesAPerfectRadioAlone)
{
    Link link(3);
    const Cleaned cleaned = clean(link);
    EXPECT_EQ(cleaned.error, 0);
    EXPECT_NEAR(cleaned.status.leakage_db.value_or(0), 50, 0.2);
}

TEST(FlawFit, TakesOutAnImageAndACubic)
{
    Link link(3);
    for (size_t n = 0; n < link.heard.size(); ++n) {
        link.heard[n] += link.leak(n, [](cf32 x) {
            return cf32(0.02F, 0.01F) * std::conj(x) + cf32(0, 0.01F) * x * (2 - std::norm(x));
        });
    }
    const Cleaned cleaned = clean(link);
    EXPECT_LT(cleaned.error, 0.05);
    EXPECT_NEAR(cleaned.status.cancelled_db, 10 * std::log10(1e5 * (5e-4 + 2e-4)), 0.5);
}

TEST(ToneCanceller, TakesOutTwoTonesWithinOneBinOfTheSearch)
{
    Link link(4);
    for (size_t n = 0; n < link.heard.size(); ++n) {
        link.heard[n] += cf32(std::polar(30.0, two_pi * 0.1234 * double(n)) +
                              std::polar(10.0, two_pi * 0.1239 * double(n)));
    }
    const Cleaned cleaned = clean(link);
    EXPECT_LT(cleaned.error, 0.1);
    EXPECT_EQ(cleaned.status.tones, 2);
}

TEST(FrameCleaner, FillsABurstWithTheLeakageAndLeavesOutAWholeFrameOfOne)
{
    Link link(6);
    const auto burst = random_samples(samples + 1000, 3);
    for (size_t n = 0; n < burst.size(); ++n) {
        link.heard[n] += 100.0F * burst[n];
    }
    const Cleaned cleaned = clean(link);
    EXPECT_EQ(cleaned.frames, 5);
    EXPECT_LT(cleaned.error, 0.05); // The noise that went with 1000 samples is 0.024.
    EXPECT_NEAR(cleaned.status.time_lost, double(burst.size()) / (6 * samples), 0.005);
}

TEST(GainSteps, BringsLaterFramesBackToTheFirstGain)
{
    Link link(6);
    for (size_t n = 3 * samples; n < link.heard.size(); ++n) {
        link.heard[n] *= cf32(1.1F, 0.2F);
    }
    const Cleaned cleaned = clean(link);
    EXPECT_LT(cleaned.error, 0.01);
    EXPECT_EQ(cleaned.status.gain_steps, 1);
}

TEST(KnownGain, CountsFromEachDwellsFirstFrame)
{
    KnownGain gain(1, 1);
    const cf32 sample = 1;
    const cf32* stream = &sample;
    gain.set(10);
    EXPECT_EQ(gain.undo(&stream), &stream);
    gain.set(30);
    EXPECT_FLOAT_EQ(gain.undo(&stream)[0][0].real(), 0.1F);
    EXPECT_EQ(gain.steps(), 1);
    gain.start_dwell();
    EXPECT_EQ(gain.undo(&stream), &stream);
}

TEST(BurstWeights, AClippedSampleDoesNotTakeItsCellWithIt)
{
    Rows<float> power(1, 1000);
    std::fill_n(power[0], 1000, 2.0F);
    power[0][100] = 2000;
    std::fill_n(power[0] + 640, 32, 200.0F);
    BurstWeights bursts(1000);
    bursts.weigh(bursts.measure(power[0], 1000, 0));
    const std::vector<std::pair<size_t, float>> expected{
        {99, 1}, {100, 1e-3F}, {607, 1}, {608, 0.01F}, {650, 0.01F}, {703, 0.01F}, {1000, 0}};
    for (const auto& [n, weight] : expected) {
        EXPECT_FLOAT_EQ(bursts.weights()[n], weight) << n;
    }
}

// Its answer s must satisfy a s - b = lambda (s[n - 1] - 2 s[n] + s[n + 1]) for one lambda.
TEST(PhaseFollower, SolvesItsNormalEquationsAndFollowsARandomWalk)
{
    for (const size_t count : {4000, 4001}) {
        const auto random = random_samples(count);
        Rows<float> rows(5, count);
        float phase = 0;
        for (size_t n = 0; n < count; ++n) {
            rows[4][n] = phase += 1e-3F * random[n].real();
            rows[0][n] = 1;
            rows[1][n] = 1e4F;
            rows[2][n] = 1e4F * phase + 100 * random[n].imag();
        }
        const PhaseFollower::Evidence evidence{rows[0], {rows[1], rows[2], rows[3]}, count};
        PhaseFollower follower(count);
        follower.learn(evidence, 0.5);
        ASSERT_TRUE(follower.follows());
        follower.estimate(evidence);
        const float* s = follower.sines();
        double error = 0;
        double pulls = 0;
        double bends = 0;
        double both = 0;
        for (size_t n = 0; n < count; ++n) {
            const double pull = 1e4 * s[n] - rows[2][n];
            const double bend =
                s[std::max<size_t>(n, 1) - 1] - 2.0 * s[n] + s[std::min(n + 1, count - 1)];
            pulls += pull * pull;
            bends += bend * bend;
            both += pull * bend;
            error += std::pow(s[n] - rows[4][n], 2) / double(count);
        }
        EXPECT_GT(both * both / (pulls * bends), 0.99999);
        EXPECT_LT(error, 1.25 * std::sqrt(0.5e-6 * 0.5e-4) / 2); // The Kalman smoother's
    }
}

} // namespace
} // namespace gr::otfs_isac::dsp
