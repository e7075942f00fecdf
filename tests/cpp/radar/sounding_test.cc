#include "dsp/radar/sounding/channel_sounder.h"

#include "radar/dwell_scene.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

struct Sounding {
    explicit Sounding(const DwellScene& scene, size_t threads = 1)
        : pool(threads), layout(scene.settings), array(scene.settings.arrays),
          correlations(layout, scene.settings, pool),
          sounder(layout, scene.settings, correlations, pool)
    {
        scene.feed(correlations);
        correlations.close();
        array.update(correlations.gram(), {true, true});
    }

    std::vector<cf32> values()
    {
        return {correlations.received(0),
                correlations.received(0) + layout.blocks * layout.block_values()};
    }

    ThreadPool pool;
    DwellLayout layout;
    ArrayModel array;
    BlockCorrelations correlations;
    ChannelSounder sounder;
};

double limbs(double time) { return 6 * std::sin(two_pi * 1.3 * time); }

TEST(BlockCorrelations, AreTheDirectSumsThroughTheBandFilter)
{
    DwellScene scene(4);
    scene.add_echo(7, 3, 0.2, 10);
    Sounding sounding(scene);
    const DwellLayout& layout = sounding.layout;
    AlignedVector<cf32> filter = layout.band_filter;
    Fft(layout.bins).inverse(filter.data(), filter.data());
    const size_t block = layout.blocks / 2;
    for (const ptrdiff_t lag : {-3, 7, 30}) {
        cf64 expected = 0;
        for (size_t n = layout.block_start(block); n < layout.block_start(block + 1); ++n) {
            for (ptrdiff_t tap = -DwellLayout::filter_reach; tap <= DwellLayout::filter_reach;
                 ++tap) {
                expected += cf64(std::conj(scene.tx[1][DwellScene::context + n]) *
                                 scene.rx[0][n + lag - tap] * filter[std::abs(tap)]) /
                            double(layout.bins);
            }
        }
        const cf32* pair = sounding.correlations.received(block) + layout.rx * layout.lags;
        EXPECT_LT(std::abs(cf64(pair[lag - layout.first_lag]) - expected), 1e-3);
    }
}

TEST(Illumination, ABeamWithinTheDwellIsASecondPattern)
{
    DwellScene scene;
    const size_t middle = DwellScene::context + scene.samples / 2;
    std::copy(scene.tx[0].begin() + middle, scene.tx[0].end(), scene.tx[1].begin() + middle);
    Sounding sounding(scene);
    Illumination illumination(sounding.layout, scene.settings);
    illumination.measure(sounding.correlations);
    ASSERT_EQ(illumination.patterns(), 2U);
    EXPECT_NEAR(std::abs(illumination.gram(0)[1] / illumination.gram(0)[0]), 0, 0.03);
    EXPECT_NEAR(std::abs(illumination.gram(1)[1] / illumination.gram(1)[0]), 1, 0.03);
    EXPECT_NEAR(illumination.cell_samples(), 1, 0.05);
}

TEST(LagProfile, AnEchoStandsAboveTheFloorAtItsLagAndTellsItsDoppler)
{
    DwellScene scene;
    scene.add_echo(20, 5, 0, 0);
    Sounding sounding(scene);
    LagProfile profile(sounding.layout, sounding.correlations, sounding.pool);
    profile.measure(2);
    const auto lag = size_t(20 - sounding.layout.first_lag);
    EXPECT_GT(profile.excess(lag), 10 * profile.floor());
    EXPECT_EQ(profile.excess(lag + 45), 0);
    EXPECT_NEAR(std::arg(profile.turn(lag)) * double(sounding.layout.blocks) / two_pi, 5, 0.3);
}

TEST(DopplerGate, KeepsAToneBetweenBinsAndDropsTheNoise)
{
    constexpr size_t blocks = 256;
    const auto tone = [](size_t n) { return cf32(std::polar(3.0, two_pi * 10.4 * n / blocks)); };
    std::vector<cf32> series = random_samples(blocks);
    for (size_t n = 0; n < blocks; ++n) {
        series[n] += tone(n);
    }
    DopplerGate(blocks, 1).apply(series.data(), blocks, 9.0 * blocks);
    double error = 0;
    for (size_t n = 0; n < blocks; ++n) {
        error += std::norm(series[n] - tone(n)) / blocks;
    }
    EXPECT_LT(error, 0.05);
}

TEST(StaticFit, FindsTheTapOfLeakage)
{
    DwellScene scene;
    scene.settings.remove_static = true;
    scene.add_echo(2, 0, 0, 50);
    Sounding sounding(scene);
    sounding.sounder.sound(sounding.array);
    const cf32* response = sounding.sounder.static_responses();
    ASSERT_NE(response, nullptr);
    const auto weaker = [](cf32 one, cf32 other) { return std::norm(one) < std::norm(other); };
    EXPECT_EQ(std::max_element(response, response + sounding.layout.lags, weaker) - response,
              2 - sounding.layout.first_lag);
    EXPECT_NEAR(decibels(sounding.sounder.received_power()), 50, 1);
    EXPECT_NEAR(decibels(sounding.sounder.noise_power()), 0, 0.5);
}

TEST(ChannelSounder, TheFloorIsTheNoiseBesideAStrongEchoThatIsNoPoint)
{
    DwellScene scene;
    scene.add_echo(9, 4, 0.3, 15, limbs);
    Sounding sounding(scene);
    sounding.sounder.sound(sounding.array);
    EXPECT_GT(decibels(sounding.sounder.received_power()), 14);
    EXPECT_NEAR(decibels(sounding.sounder.noise_power()), 0, 1);
}

TEST(ChannelSounder, ThreadsChangeNoBit)
{
    DwellScene scene;
    scene.add_echo(2, 0, 0, 30);
    scene.add_echo(9, 4, 0.3, 15, limbs);
    Sounding one(scene);
    Sounding three(scene, 3);
    one.sounder.sound(one.array);
    three.sounder.sound(three.array);
    EXPECT_TRUE(one.values() == three.values());
}

TEST(DopplerCube, AnEchoHasItsWholeAmplitudeInItsRowAndLag)
{
    DwellScene scene;
    scene.add_echo(20, -5, 0, 0);
    Sounding sounding(scene);
    sounding.sounder.sound(sounding.array);
    const DwellLayout& layout = sounding.layout;
    DopplerCube cube(layout, sounding.pool);
    cube.fill(sounding.correlations, sounding.sounder.slow_time());
    const cf32 peak = cube.row(-5 - layout.first_bin())[20 - layout.first_lag];
    const double passed_band = 0.943;
    EXPECT_NEAR(std::abs(peak) / (passed_band * sounding.correlations.samples()), std::sqrt(0.5),
                0.02);
}

} // namespace
} // namespace gr::otfs_isac::dsp
