#include "dsp/link/frame_counter.h"
#include "dsp/link/sync/interference.h"
#include "dsp/math/kernels/vectors.h"
#include "random_samples.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t body_length = 4096;

TEST(ToneSubtractor, TakesTonesAndLeavesTheSignal)
{
    const auto signal = random_samples(body_length);
    auto body = signal;
    std::vector<cf32> spectrum(body_length);
    ToneSubtractor subtractor(body_length);
    subtractor.cancel(body.data(), spectrum.data());
    EXPECT_EQ(body, signal);

    for (size_t sample = 0; sample < body_length; ++sample) {
        const auto time = double(sample);
        body[sample] += cf32(std::polar(10.0, 0.777 * time) + std::polar(0.5, -2.1 * time));
    }
    subtractor.cancel(body.data(), spectrum.data());
    vectors::combine(body.data(), -1, signal.data(), body.data(), body_length);
    EXPECT_LT(vectors::energy(body.data(), body_length), 20); // Of 400,000
}

TEST(BurstBlanker, SilencesOnlyTheBurst)
{
    BurstBlanker blanker({5.8e9, 1e6, 64, 64, body_length, 0});
    auto body = random_samples(body_length);
    std::vector<cf32> band(body_length);
    Fft fft(body_length);
    fft.forward(body.data(), band.data());
    EXPECT_FALSE(blanker.blank(band.data()));

    vectors::combine(&body[1000], 5, &body[1000], &body[1000], 200);
    fft.forward(body.data(), band.data());
    EXPECT_TRUE(blanker.blank(band.data()));
    const double left = vectors::energy(band.data(), body_length) / body_length;
    EXPECT_NEAR(left, body_length - 240, 200);
}

TEST(FrameCounter, CountsGapsAcrossTheWrapButNotARestart)
{
    FrameCounter counter(128);
    EXPECT_FALSE(counter.count(125, true, false));
    EXPECT_TRUE(counter.count(126, true, true));
    EXPECT_FALSE(counter.count(2, true, false));
    EXPECT_EQ(counter.frame(), 130);
    EXPECT_EQ(counter.frames_lost(), 3);
    EXPECT_FALSE(counter.count(0, true, false));
    EXPECT_EQ(counter.frames_ok(), 4);
    EXPECT_EQ(counter.frames_lost(), 3);
}

} // namespace
} // namespace gr::otfs_isac::dsp
