#include "dsp/radar/search/first_stage.h"
#include "dsp/radar/search/lobes.h"
#include "dsp/radar/search/taper.h"

#include "radar/dwell_scene.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

std::vector<FirstStage::Peak> first_stage(const DwellScene& scene)
{
    ObservedDwell seen(scene);
    return FirstStage(scene.settings, seen.observation.grid(), DwellScene::slots, seen.pool)
        .detect(seen.dwell);
}

TEST(Taper, ItsResponseIsTheWindowsTransformAndLiesUnderItsEnvelope)
{
    constexpr int steps = 4000;
    for (int step = 0; step < 150; ++step) {
        const double cells = 0.13 * step;
        double sum = 0;
        for (int index = 0; index < steps; ++index) {
            const double place = (index + 0.5) / steps - 0.5;
            sum += taper::window(place) * std::cos(two_pi * cells * place);
        }
        EXPECT_NEAR(taper::response(cells), sum / steps / taper::terms[0], 1e-6);
        EXPECT_LE(std::abs(taper::response(cells)), taper::envelope(cells));
    }
}

TEST(DwellTaper, AStrongEchoOffTheGridHasNoSidelobesAboveTheNoise)
{
    DwellScene scene;
    scene.add_echo(10, 6.5, 0, 10);
    ObservedDwell seen(scene);
    const Observation::Survey survey = seen.observation.survey();
    const Cell peak = survey.cube.grid.nearest_cell(10, 6.5 * scene.bin_cycles());
    const auto over_noise = [&](size_t row, size_t column) {
        return decibels(std::norm(*survey.cube.at(row, column)) / double(scene.samples));
    };
    EXPECT_GT(over_noise(peak.row, peak.column), 45);
    for (size_t apart = 5; apart < 15; ++apart) {
        EXPECT_LT(over_noise(peak.row - apart, peak.column), 9);
        EXPECT_LT(over_noise(peak.row, peak.column + apart), 9);
    }
    EXPECT_NEAR(decibels(survey.gain), -2 * decibels(taper::noise_cells), 0.3);
}

TEST(PeakSearch, PlacesAnEchoBetweenCellsAndBeams)
{
    DwellScene scene;
    scene.add_echo(20, -7.4, 0.31, -10);
    ObservedDwell seen(scene);
    PeakSearch search(scene.settings, seen.observation.grid(), seen.pool);
    search.aim(seen.array);
    const double ratio = search.threshold(1e-6);
    const PeakSearch::Peak coarse = search.nominate(seen.observation.correlate(), ratio, 0).at(0);
    const PeakSearch::Peak peak =
        search.refine_angle(search.angle_peaks(search.refine(coarse), ratio).at(0));
    EXPECT_NEAR(peak.position[term::delay], 20, 0.05);
    EXPECT_NEAR(peak.position[term::doppler] / scene.bin_cycles(), -7.4, 0.05);
    EXPECT_NEAR(peak.position[term::sine], 0.31, 0.02);
    EXPECT_NEAR(decibels(peak.power / scene.energy(-10)), 0, 1);
}

TEST(FirstStage, FindsNothingInNoise) { EXPECT_TRUE(first_stage(DwellScene()).empty()); }

TEST(FirstStage, FindsAWeakEchoFortyDecibelsUnderAStrongOne)
{
    DwellScene scene;
    scene.add_echo(8, 6.5, -0.3, 15);
    scene.add_echo(30, -11.2, 0.4, -25);
    const auto peaks = first_stage(scene);
    ASSERT_EQ(peaks.size(), 2U);
    EXPECT_NEAR(decibels(peaks[0].lobe_energy / scene.energy(15)), 0, 1);
    EXPECT_NEAR(decibels(peaks[1].energy / scene.energy(-25)), 0, 2);
    EXPECT_NEAR(peaks[1].position[term::delay], 30, 0.5);
    EXPECT_NEAR(peaks[1].position[term::doppler] / scene.bin_cycles(), -11.2, 0.5);
    EXPECT_NEAR(peaks[1].position[term::sine], 0.4, 0.1);
}

TEST(Lobes, AreThePeaksAndNotTheirSidelobes)
{
    std::array<float, 64> powers{};
    for (size_t at = 0; at < powers.size(); ++at) {
        powers[at] = float(std::pow(1e5 * taper::response(double(at) - 20.3), 2) +
                           std::pow(300 * taper::response(double(at) - 44), 2));
    }
    const Lobes lobes(powers.data(), powers.size(), 1, 20, taper::envelope);
    ASSERT_EQ(lobes.end() - lobes.begin(), 2);
    EXPECT_NEAR(lobes.begin()[0].place, 20.3, 0.02);
    EXPECT_NEAR(lobes.begin()[1].place, 44, 0.02);
    EXPECT_NEAR(lobes.begin()[0].energy / 1e10, taper::noise_cells, 0.01);
}

} // namespace
} // namespace gr::otfs_isac::dsp
