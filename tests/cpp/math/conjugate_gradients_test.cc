#include "dsp/math/conjugate_gradients.h"

#include "random_samples.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

TEST(ConjugateGradients, ReachesTheSolutionAndAccountsForTheErrorsFall)
{
    constexpr size_t size = 12;
    const auto matrix = random_positive_definite(size);
    const auto apply = [&](const cf32* in, cf32* out) {
        const auto image = product(matrix, in, size);
        std::copy(image.begin(), image.end(), out);
    };
    const auto x = random_samples(size, 2);
    std::vector<cf32> b(size);
    apply(x.data(), b.data());

    ConjugateGradients solver(2 * size);
    solver.start(b.data(), size);
    double fall = 0;
    for (size_t step = 0; step < 2 * size; ++step) {
        fall += solver.step(apply).error_fall;
    }
    for (size_t index = 0; index < size; ++index) {
        EXPECT_LT(std::abs(solver.solution()[index] - x[index]), 1e-4);
    }
    EXPECT_NEAR(fall / vectors::real_dot(x.data(), b.data(), size), 1, 1e-4);
}

TEST(ConjugateGradients, AnExactPreconditionerNeedsOneStepAndZeroNeedsNone)
{
    const auto apply = [](const cf32* in, cf32* out) { out[0] = in[0], out[1] = 1000.0F * in[1]; };
    const auto undo = [](const cf32* in, cf32* out) { out[0] = in[0], out[1] = in[1] / 1000.0F; };
    ConjugateGradients solver(2);
    std::vector<cf32> b{1, {0, 2000}};
    solver.start(b.data(), 2);
    solver.step(apply, undo);
    EXPECT_LT(std::abs(solver.solution()[0] - cf32(1)) +
                  std::abs(solver.solution()[1] - cf32(0, 2)),
              1e-5);
    b = {0, 0};
    solver.start(b.data(), 2);
    EXPECT_EQ(solver.step(apply, undo).error_fall, 0);
    EXPECT_EQ(solver.solution()[1], cf32());
}

} // namespace
} // namespace gr::otfs_isac::dsp
