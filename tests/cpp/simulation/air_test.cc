#include "dsp/simulation/air/chains/oscillator.h"
#include "dsp/simulation/air/channel.h"
#include "dsp/simulation/air/propagation/part_sum.h"
#include "dsp/simulation/air/propagation/route.h"

#include "random_samples.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp::air {
namespace {

ChannelSettings one_wire()
{
    ChannelSettings settings;
    settings.carrier_hz = speed_of_light_mps; // A wavelength of 1 m
    settings.sample_rate_hz = 1e6;
    settings.arrays.tx_positions_wavelengths = settings.arrays.rx_positions_wavelengths = {0};
    settings.noise = false;
    settings.echoes = {Ray()};
    return settings;
}

TEST(Route, ASecondNodesEchoHasBothLegs)
{
    ChannelSettings settings = one_wire();
    settings.second_node = SecondNode{30, pi / 2, 0};
    Ray ray;
    ray.bistatic_range_m = 40; // On broadside, and so 50 m from the transmitter
    ray.doppler_hz = 2;        // 1 m/s
    const Route route(ray, settings);
    EXPECT_NEAR(route.delay_s(0) * speed_of_light_mps, 90, 1e-9);
    EXPECT_NEAR(route.turns(1e-3), 1.8e-3, 1e-7);
    EXPECT_NEAR(route.path_per_swing(0), 1.8, 1e-9);
    EXPECT_NEAR(route.departure_sine(0), 0.8, 1e-9);
}

TEST(PartSum, FollowsEveryPartBetweenItsKnots)
{
    const std::vector<RayPart> parts{{0.6, 900, {}}, {{0, 0.8}, 0, {{0.3, 40, 1}}}};
    const Window window{7 * block_samples, 1e7};
    PartSum sum;
    sum.compute(parts, window, 20, 0);
    Samples signal(window_samples, 1);
    sum.apply(signal, signal);
    for (size_t n = 0; n < window_samples; ++n) {
        const double t = window.time_s(double(n));
        const cf64 exact = std::polar(0.6, two_pi * 900 * t) +
                           std::polar(0.8, pi / 2 + two_pi * 6 * std::sin(two_pi * 40 * t + 1));
        ASSERT_LT(std::abs(cf64(signal[n]) - exact), 1e-3);
    }
}

TEST(Oscillator, TwoOnOneReferenceShareATenthOfTheirVariance)
{
    Oscillator one(0.1, 0.05, Random(1), Random(3));
    Oscillator other(0.1, 0.05, Random(2), Random(3));
    double variance = 0;
    double shared = 0;
    constexpr int blocks = 40;
    for (int block = 0; block < blocks; ++block, one.advance(), other.advance()) {
        for (size_t n = 0; n < block_samples; ++n) {
            variance += std::pow(std::arg(one.phasors()[n]), 2);
            shared += std::arg(one.phasors()[n]) * std::arg(other.phasors()[n]);
        }
    }
    EXPECT_NEAR(variance / (blocks * block_samples), 0.01, 5e-4);
    EXPECT_NEAR(shared / variance, 0.1, 0.02);
}

TEST(Channel, AfterForgettingItsStreamTheNextSampleInIsTheNextOut)
{
    Channel channel(one_wire());
    const auto input = random_samples(2 * window_samples);
    const cf32* row = input.data();
    channel.write(&row, 0, window_samples);
    ASSERT_TRUE(channel.compute_block(false));
    channel.write(&row, 0, 77);
    channel.forget_stream();
    channel.write(&row, window_samples, window_samples);
    ASSERT_TRUE(channel.compute_block(false));
    EXPECT_EQ(channel.radar(0)[0], input[window_samples]);
}

TEST(Channel, ATransmitGainScalesTheFlawsWithTheSignal)
{
    ChannelSettings settings = one_wire();
    settings.flaws.amplifiers = {Amplifier{0.1, 0.5, 1.0, 0.2}};
    settings.flaws.tx.emplace_back().offset = 0.1;
    const auto heard = [&](float gain) {
        auto input = random_samples(window_samples);
        for (cf32& sample : input) {
            sample *= gain;
        }
        Channel channel(settings);
        channel.set_transmit_gain(0, gain);
        const cf32* row = input.data();
        channel.write(&row, 0, input.size());
        EXPECT_TRUE(channel.compute_block(false));
        return channel.radar(0)[5000] / gain;
    };
    EXPECT_LT(std::abs(heard(30) - heard(1)), 1e-4);
}

} // namespace
} // namespace gr::otfs_isac::dsp::air
