#include "dsp/radar/refinement/coherent_detector.h"
#include "dsp/radar/refinement/delay_taps.h"
#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/refinement/residuals/frame_observation.h"

#include "radar/dwell_scene.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

Findings detect_within(DwellScene& scene, double budget)
{
    scene.settings.refinement_budget = budget;
    scene.settings.max_targets = DwellScene::slots - 8;
    ObservedDwell seen(scene);
    Findings findings;
    findings.echoes.reserve(3 * DwellScene::slots);
    CoherentDetector(scene.settings, seen.observation.grid(), seen.pool)
        .detect(seen.dwell, findings);
    return findings;
}

struct Fit {
    Fit(Observation& observation, const ArrayModel& array)
    {
        budget.start({1, 100});
        echoes.start(observation, array);
    }

    WorkBudget budget{1};
    EchoFit echoes{DwellScene::slots, budget};
};

TEST(WorkBudget, IsUsedUpByStepsAndSearches)
{
    WorkBudget budget(2);
    budget.start({4, 5});
    budget.spend(3);
    EXPECT_TRUE(budget.affords_search());
    EXPECT_FALSE(budget.exhausted());
    EXPECT_FALSE(budget.affords_search());
    EXPECT_TRUE(budget.exhausted());
}

TEST(GroupStep, SolvesALinearCaseAndStatesItsVariance)
{
    GroupStep step;
    GroupStep::Member& member = step.member(0);
    member.amplitude = {0, 2};
    member.cells[term::delay] = 1;
    step.products(0, 0)[term::signal][term::signal] = 1e4;
    step.products(0, 0)[term::delay][term::delay] = 3e4;
    member.projections[term::signal] = 1e4 * cf64(0.1, -0.2);
    member.projections[term::delay] = 3e4 * member.amplitude * 0.1;
    EXPECT_NEAR(step.solve(1, 1), 1e4 * 0.05 + 3e4 * 0.04, 0.1);
    EXPECT_NEAR(std::abs(member.amplitude_change - cf64(0.1, -0.2)), 0, 1e-5);
    EXPECT_NEAR(member.change[term::delay], 0.1, 1e-5);
    EXPECT_NEAR(member.variance[term::delay] * 2 * 4 * 3e4, 1, 1e-3);
}

TEST(GroupStep, EqualSignalsGiveABoundedStepAndNoShareOfTheirOwn)
{
    GroupStep step;
    for (size_t right = 0; right < 2; ++right) {
        step.member(right).projections[term::signal] = 100;
        for (size_t left = 0; left <= right; ++left) {
            step.products(left, right)[term::signal][term::signal] = 100;
        }
    }
    step.solve(2, 1);
    EXPECT_NEAR(step.member(0).amplitude_change.real(), 0.5, 1e-3);
    EXPECT_LT(step.member(0).own_share, limits::least_own_share);
}

TEST(EchoFit, ConvergesInADwellFromAFifthOfACellAway)
{
    DwellScene scene;
    scene.add_echo(20, 5.3, 0.3, 0);
    ObservedDwell seen(scene);
    Fit fit(seen.observation, seen.array);
    ASSERT_TRUE(fit.echoes.add({0, 20.2, 5.1 * scene.bin_cycles(), 0.35}, 20));
    fit.echoes.settle();
    const Component& echo = fit.echoes.components().at(0);
    const Position truth{0, 20, 5.3 * scene.bin_cycles(), 0.3};
    for (const size_t axis : {term::delay, term::doppler, term::sine}) {
        EXPECT_NEAR(echo.position()[axis], truth[axis], 4 * std::sqrt(echo.variance[axis]));
    }
    EXPECT_NEAR(echo.variance[term::delay] * 2 * pi * pi * scene.energy(0) / 3, 1, 0.3);
    EXPECT_FALSE(fit.echoes.add({0, 20, 5.3 * scene.bin_cycles(), 0.3}, 20));
}

TEST(FrameObservation, SubtractingAnEchoLeavesTheNoise)
{
    DwellScene scene(1);
    scene.settings.max_speed_mps /= 8;
    scene.add_echo(20, 1.3, 0.3, 25);
    ThreadPool pool(2);
    FrameObservation observation(scene.settings, DwellScene::slots, pool);
    ArrayModel array(scene.settings.arrays);
    scene.feed(observation);
    array.update(observation.close(), {true, true});
    observation.prepare(array);
    EXPECT_NEAR(decibels(observation.noise_power()), 25, 0.5);
    Fit fit(observation, array);
    ASSERT_TRUE(fit.echoes.add({0, 20.1, 1.2 * scene.bin_cycles(), 0.32}, 20));
    fit.echoes.settle();
    EXPECT_NEAR(decibels(observation.noise_power()), 0, 0.3);
}

TEST(DelayTaps, StaySmallForASignalThatFillsAQuarterOfTheBand)
{
    Autocorrelation autocorrelation;
    Profile profile;
    const auto errors = random_samples(profile.size());
    for (size_t lag = 0; lag < profile.size(); ++lag) {
        autocorrelation[lag] = float(sinc(double(lag) / 4));
        profile[lag] = float(sinc((double(lag) - profile_reach - 0.4) / 4)) + 1e-3F * errors[lag];
    }
    const Profile taps = solve_taps(autocorrelation, profile, 4, 2048);
    EXPECT_LT(vectors::energy(taps.data(), taps.size()), 0.3);
    const Lobes lobes = find_tap_lobes(taps, 1e6, 4, 1, 1e3);
    ASSERT_EQ(lobes.end() - lobes.begin(), 1);
    EXPECT_NEAR(lobes.begin()->place, profile_reach + 0.4, 0.1);
}

TEST(Leftovers, CoverAFaintPeakBesideAnEchoAndNotOneFarAway)
{
    DwellScene scene;
    scene.add_echo(20, 5, 0, 10);
    ObservedDwell seen(scene);
    Fit fit(seen.observation, seen.array);
    ASSERT_TRUE(fit.echoes.add({0, 20, 5 * scene.bin_cycles(), 0}, 20));
    Leftovers leftovers(scene.settings, fit.echoes);
    leftovers.start(seen.observation, seen.array);
    const auto covers = [&](double delay, double snr_db) {
        return leftovers.cover(seen.observation, {0, delay, 5 * scene.bin_cycles(), 0},
                               scene.energy(snr_db));
    };
    EXPECT_TRUE(covers(20.5, -25));
    EXPECT_FALSE(covers(20.5, -15));
    EXPECT_FALSE(covers(30, -25));
}

TEST(Refinement, FreesABodyInDopplerAndKeepsAPointAPoint)
{
    DwellScene scene;
    scene.add_echo(10, 4, -0.3, 0, [](double time) { return 6 * std::sin(two_pi * time); });
    scene.add_echo(35, -9.3, 0.4, -10);
    ObservedDwell seen(scene);
    Refinement refinement(scene.settings, seen.observation.grid(), DwellScene::slots, seen.pool);
    EXPECT_TRUE(refinement.run(seen.dwell, nullptr));
    ASSERT_EQ(refinement.fit().components().size(), 1U);
    EXPECT_NEAR(refinement.fit().components()[0].position()[term::delay], 35, 0.05);
    SpreadEchoes& bodies = *seen.observation.spread_echoes();
    ASSERT_EQ(bodies.size(), 1U);
    EXPECT_NEAR(bodies.position(0)[term::delay], 10, 0.02);
    EXPECT_NEAR(bodies.position(0)[term::sine], -0.3, 0.01);
}

TEST(CoherentDetector, WithNoBudgetKeepsTheFirstStagesDetectionsAndSaysSo)
{
    DwellScene scene;
    scene.add_echo(10, 4.4, -0.3, 5);
    scene.add_echo(35, -9.3, 0.4, -10);
    const Findings rough = detect_within(scene, 0);
    const Findings fine = detect_within(scene, 1);
    EXPECT_TRUE(rough.budget_hit);
    EXPECT_FALSE(fine.budget_hit);
    ASSERT_EQ(rough.echoes.size(), 2U);
    ASSERT_EQ(fine.echoes.size(), 2U);
    for (size_t index = 0; index < 2; ++index) {
        EXPECT_NEAR(rough.echoes[index].delay, fine.echoes[index].delay,
                    3 * rough.echoes[index].delay_std);
        EXPECT_LT(fine.echoes[index].delay_std, rough.echoes[index].delay_std);
    }
}

} // namespace
} // namespace gr::otfs_isac::dsp
