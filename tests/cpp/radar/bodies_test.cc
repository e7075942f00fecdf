#include "dsp/math/kernels/vectors.h"
#include "dsp/math/linear_algebra.h"
#include "dsp/radar/refinement/coherent_detector.h"

#include "radar/dwell_scene.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

double swing(double time) { return 6 * std::sin(two_pi * time); }
double sway(double time) { return 2 * std::cos(1.3 * two_pi * time); }

// The stages up to a tapered cube, and a BodyFit on it.
struct FittedBodies {
    explicit FittedBodies(const DwellScene& scene)
        : layout(scene.settings), array(scene.settings.arrays),
          correlations(layout, scene.settings, pool),
          sounder(layout, scene.settings, correlations, pool), cube(layout, pool),
          taper(layout, pool), fit(layout, scene.settings, sounder.illumination()),
          errors(layout, fit), row_energies(layout.rows),
          residual(layout.rows * layout.block_values())
    {
        scene.feed(correlations);
        correlations.close();
        array.update(correlations.gram(), {true, true});
        sounder.sound(array);
        cube.fill(correlations, sounder.slow_time());
        taper.start(cube, sounder.illumination());
        const cf32* tapered = taper.apply(cube);
        for (size_t row = 0; row < layout.rows; ++row) {
            row_energies[row] =
                vectors::energy(tapered + row * layout.block_values(), layout.block_values());
        }
        fit.start(array, {tapered, row_energies.data(), sounder.noise_power()});
        errors.start(3e-3);
    }

    void add(double delay, double sine)
    {
        fit.add({0, delay, 0, sine}, 1e7);
        for (int step = 0; step < 6 && fit.step(); ++step) {
        }
    }
    double error_share()
    {
        fit.write_residual(residual.data());
        errors.measure(residual.data(), false);
        return fit[0].copied_nearby;
    }

    ThreadPool pool{1};
    DwellLayout layout;
    ArrayModel array;
    BlockCorrelations correlations;
    ChannelSounder sounder;
    DopplerCube cube;
    DwellTaper taper;
    BodyFit fit;
    ChannelErrors errors;
    std::vector<double> row_energies;
    AlignedVector<cf32> residual;
};

TEST(ExtentModes, AreLegendresPolynomialsOnAFlatBand)
{
    constexpr size_t nodes = 400;
    ExtentModes modes(nodes);
    for (size_t node = 0; node < nodes; ++node) {
        modes.set(node, (double(node) + 0.5) / nodes - 0.5, 3);
    }
    modes.start();
    ASSERT_EQ(modes.modes(), ExtentModes::max_modes);
    const double x = 2 * (300.5 / nodes - 0.5);
    EXPECT_NEAR(modes.value(2, 300), std::sqrt(5) * (3 * x * x - 1) / 2, 1e-3);
    EXPECT_NEAR(modes.slope(), pi / std::sqrt(3), 1e-3);
    // The second and fourth moments of a Gaussian offset, in sinc's Taylor series.
    constexpr double cells = 0.01;
    EXPECT_NEAR(modes.shares(cells)[1] / (std::pow(pi * cells, 2) / 3), 1, 0.01);
    EXPECT_NEAR(modes.shares(cells)[2] / (std::pow(pi * cells, 4) / 15), 1, 0.01);
}

TEST(ExtentModes, AreNoMoreThanTheDistinctPositions)
{
    ExtentModes modes(4);
    for (size_t node = 0; node < 4; ++node) {
        modes.set(node, std::array{-0.5, 0.0, 0.0, 0.5}[node], 1);
    }
    modes.start();
    EXPECT_EQ(modes.modes(), 3U);
}

TEST(RowSolver, AgreesWithTheDenseCovariance)
{
    constexpr size_t size = 9;
    constexpr double noise = 2;
    const std::array<double, 3> variances{300, 0.5, 7};
    const auto vector = [](unsigned index) { return random_samples<cf64>(size, 5 + index); };
    const auto dot = [](const std::vector<cf64>& left, const std::vector<cf64>& right) {
        cf64 sum = 0;
        for (size_t at = 0; at < size; ++at) {
            sum += std::conj(left[at]) * right[at];
        }
        return sum;
    };
    const std::vector<cf64> row = vector(10);
    const auto products = [&](unsigned index) {
        return std::array{dot(vector(0), vector(index)), dot(vector(1), vector(index)),
                          dot(vector(2), vector(index)), dot(vector(3), vector(index))};
    };
    RowSolver solver;
    solver.start(noise);
    std::vector<cf64> inverse(size * size);
    for (unsigned mode = 0; mode < variances.size(); ++mode) {
        const std::vector<cf64> own = vector(mode);
        solver.add(products(mode).data(), dot(own, own).real(), dot(own, row), variances[mode]);
        for (size_t at = 0; at < inverse.size(); ++at) {
            inverse[at] += variances[mode] * own[at / size] * std::conj(own[at % size]) +
                           (mode == 0 && at / size == at % size ? noise : 0);
        }
    }
    ASSERT_TRUE(invert_positive_definite(inverse.data(), size));
    const std::vector<cf64> whitened = product(inverse, row.data(), size);
    std::array<cf64, 3> means;
    solver.means(means.data());
    for (unsigned mode = 0; mode < means.size(); ++mode) {
        EXPECT_NEAR(std::abs(means[mode] - variances[mode] * dot(vector(mode), whitened)), 0, 1e-9);
    }
    const std::vector<cf64> tried = vector(3);
    const RowSolver::Evidence seen =
        solver.evidence(products(3).data(), dot(tried, tried).real(), dot(tried, row));
    EXPECT_NEAR(std::abs(seen.match - dot(tried, whitened)), 0, 1e-9);
    EXPECT_NEAR(seen.precision, dot(tried, product(inverse, tried.data(), size)).real(), 1e-9);
}

TEST(BodyBasis, GivesNoiseAPowerOfOneAlongEachMode)
{
    FittedBodies seen{DwellScene()};
    BodyBasis& basis = seen.fit.basis();
    double power = 0;
    double count = 0;
    for (int delay = 4; delay < 44; delay += 4) {
        basis.place(0, {0, double(delay), 0, 0.3}, 1e-3);
        EXPECT_NEAR(std::abs(basis.product(0, 1)) + std::abs(basis.product(0, 2)), 0, 0.02);
        for (size_t row = DwellTaper::edge_rows; row + DwellTaper::edge_rows < basis.rows();
             ++row) {
            for (size_t mode = 0; mode < 3; ++mode, ++count) {
                power += std::norm(basis.projection(mode, row));
            }
        }
    }
    EXPECT_NEAR(power / count, 1, 0.15);
}

TEST(BodyFit, PlacesTwoBodiesInOneCellAndSharesOutTheirEnergy)
{
    DwellScene scene;
    scene.add_echo(20, 9, 0.1, 5, swing);
    scene.add_echo(20, -9, 0.25, -15, sway);
    FittedBodies seen(scene);
    seen.add(20.2, 0.05);
    seen.add(19.8, 0.3);
    for (size_t index = 0; index < 2; ++index) {
        const Body& body = seen.fit[index];
        EXPECT_NEAR(body.position[term::delay], 20, 0.03);
        EXPECT_NEAR(body.position[term::sine], index == 0 ? 0.1 : 0.25, 0.01);
        BodyParts parts(seen.layout, seen.fit, seen.errors, seen.taper);
        std::vector<Echo> found;
        found.reserve(12);
        seen.error_share();
        parts.append(body, seen.residual.data(), 20, 0, found);
        double energy = 0;
        for (const Echo& part : found) {
            energy += part.energy_ratio;
            EXPECT_EQ(part.doppler > 0, index == 0);
        }
        EXPECT_NEAR(decibels(energy / scene.energy(index == 0 ? 5 : -15)), 0, 1);
    }
}

TEST(PlaceScan, PeaksAtAWeakNeighbourOfTheSameSpeed)
{
    DwellScene scene;
    scene.add_echo(20, 9, 0.1, 10, swing);
    scene.add_echo(21, 9, 0.35, -15);
    FittedBodies seen(scene);
    seen.add(20, 0.1);
    const auto row = size_t(9 - seen.layout.first_bin());
    const PlaceScan::Best best =
        PlaceScan(seen.layout).scan(seen.fit, row, {0, 22, 0, 0.6}, PlaceScan::widest_reach);
    EXPECT_NEAR(best.position[term::delay], 21, 0.26);
    EXPECT_NEAR(best.position[term::sine], 0.35, 0.13);
    EXPECT_GT(best.evidence.surprise(), 50);
}

TEST(ChannelErrors, AreMeasuredAndTheirCopyIsNoBody)
{
    DwellScene scene(128); // Sounding leaves errors too, which fall with the dwell's length
    scene.add_echo(20, 9, 0.1, 15, swing);
    FittedBodies clean(scene);
    clean.add(20, 0.1);
    EXPECT_LT(clean.error_share(), 3e-4);

    for (size_t n = scene.samples; n-- > 3;) { // A ripple of 2% in one receiver, and its opposite
        scene.rx[0][n] += 0.02F * (scene.rx[0][n - 2] - scene.rx[0][n - 3]);
        scene.rx[1][n] -= 0.02F * (scene.rx[1][n - 2] + scene.rx[1][n - 3]);
    }
    FittedBodies rippled(scene);
    rippled.add(20, 0.1);
    EXPECT_GT(rippled.error_share(), 1e-3);
    BodyParts parts(rippled.layout, rippled.fit, rippled.errors, rippled.taper);
    rippled.fit.add({0, 22, 0, 0.6}, 1e4);
    EXPECT_GT(parts.significance(rippled.fit[1]), 50);
    rippled.error_share();
    rippled.fit.fit_powers();
    EXPECT_LT(parts.significance(rippled.fit[1]), 15);
}

TEST(BodyStage, FindsABodyThatAStrongerOneHidesFromTheFirstStage)
{
    DwellScene scene;
    scene.add_echo(20, 9, 0.1, 15, swing);
    scene.add_echo(22, 9, -0.4, -20, sway);
    ObservedDwell seen(scene);
    const CellGrid& grid = seen.observation.grid();
    FirstStage first_stage(scene.settings, grid, DwellScene::slots, seen.pool);
    Refinement refinement(scene.settings, grid, DwellScene::slots, seen.pool);
    BodyStage stage(first_stage, refinement, DwellScene::slots);
    for (const FirstStage::Peak& peak : first_stage.detect(seen.dwell)) {
        EXPECT_NEAR(peak.position[term::delay], 20, 0.5);
    }
    refinement.run(seen.dwell, nullptr);
    Findings findings;
    findings.echoes.reserve(3 * DwellScene::slots);
    EXPECT_TRUE(stage.run(seen.dwell, findings).empty());
    std::array<double, 2> energies{};
    for (const Echo& part : findings.echoes) {
        const bool is_weak = part.delay > 21;
        EXPECT_NEAR(part.delay, is_weak ? 22 : 20, 4 * part.delay_std);
        EXPECT_NEAR(part.sine, is_weak ? -0.4 : 0.1, 4 * part.sine_std);
        energies[is_weak ? 1 : 0] += part.energy_ratio;
    }
    EXPECT_NEAR(decibels(energies[0] / scene.energy(15)), 0, 1);
    EXPECT_NEAR(decibels(energies[1] / scene.energy(-20)), 0, 1.5);
}

} // namespace
} // namespace gr::otfs_isac::dsp
