#include "dsp/math/linear_algebra.h"

#include "random_samples.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

TEST(LinearAlgebra, TheInverseAndTheSolutionUndoTheProduct)
{
    for (const size_t size : {1, 3, 40, 100}) {
        const auto matrix = random_positive_definite(size);
        const auto x = random_samples<cf64>(size, 2);
        auto b = product(matrix, x.data(), size);
        auto inverse = matrix;
        ASSERT_TRUE(invert_positive_definite(inverse.data(), size));
        const auto undone = product(inverse, b.data(), size);
        auto spoilt = matrix;
        ASSERT_TRUE(solve_positive_definite(spoilt.data(), b.data(), size));
        for (size_t index = 0; index < size; ++index) {
            EXPECT_LT(std::abs(undone[index] - x[index]), 1e-10);
            EXPECT_LT(std::abs(b[index] - x[index]), 1e-10);
        }
    }
}

TEST(LinearAlgebra, AnIndefiniteMatrixIsRefused)
{
    std::vector<double> matrix{1, 2, 2, 1};
    EXPECT_FALSE(invert_positive_definite(matrix.data(), 2));
}

TEST(LinearAlgebra, EigenvaluesFallAndTheirSumsAgree)
{
    std::vector<double> matrix{2, 1, 1, 2};
    std::vector<double> values(2);
    eigenvectors(matrix.data(), values.data(), 2);
    EXPECT_NEAR(values[0], 3, 1e-12);
    EXPECT_NEAR(values[1], 1, 1e-12);
    EXPECT_NEAR(matrix[0] * matrix[1], 0.5, 1e-12);
    EXPECT_NEAR(matrix[2] * matrix[3], -0.5, 1e-12);

    const std::vector<cf64> hermitian{2, {0, 1}, {0, -1}, 2};
    const EigenvalueSums sums(hermitian.data(), 2);
    EXPECT_NEAR(sums.first, 3 + 1, 1e-12);
    EXPECT_NEAR(sums.second, 9 + 1, 1e-12);
    EXPECT_NEAR(sums.third, 27 + 1, 1e-12);
}

} // namespace
} // namespace gr::otfs_isac::dsp
