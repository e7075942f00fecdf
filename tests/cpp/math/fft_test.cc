#include "dsp/math/fft.h"

#include "random_samples.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

cf64 dft_bin(const cf32* samples, size_t stride, size_t size, size_t bin, int sign)
{
    cf64 sum = 0;
    for (size_t n = 0; n < size; ++n) {
        sum += cf64(samples[n * stride]) *
               std::polar(1.0, sign * two_pi * double(bin * n % size) / double(size));
    }
    return sum;
}

TEST(Fft, MatchesTheSumAtAnySizeAndAlignmentAndInPlace)
{
    for (const size_t size : {1, 2, 7, 60, 64, 256, 375, 1024}) {
        Fft fft(size);
        const auto samples = random_samples(size);
        for (const auto& [from, to] : {std::pair(0, 0), {1, 1}, {0, 2048}, {1, 2048}, {0, 2049}}) {
            for (const int sign : {-1, 1}) {
                AlignedVector<cf32> memory(4096);
                std::copy(samples.begin(), samples.end(), &memory[from]);
                sign < 0 ? fft.forward(&memory[from], &memory[to])
                         : fft.inverse(&memory[from], &memory[to]);
                for (size_t bin = 0; bin < size; bin += 1 + size / 16) {
                    ASSERT_LT(std::abs(cf64(memory[to + bin]) -
                                       dft_bin(samples.data(), 1, size, bin, sign)),
                              1e-5 * std::sqrt(size))
                        << size;
                }
            }
        }
    }
}

TEST(Fft, RefusesAnEmptyTransform) { EXPECT_THROW(Fft(0), std::invalid_argument); }

TEST(BatchedFft, TransformsTheColumnsOfAMatrix)
{
    constexpr size_t rows = 12;
    constexpr size_t columns = 5;
    const auto matrix = random_samples(rows * columns);
    std::vector<cf32> spectra(matrix.size());
    BatchedFft(rows, BatchedFft::forward, {columns, columns, 1})(matrix.data(), spectra.data());
    for (size_t index = 0; index < matrix.size(); ++index) {
        const cf64 expected = dft_bin(&matrix[index % columns], columns, rows, index / columns, -1);
        EXPECT_LT(std::abs(cf64(spectra[index]) - expected), 1e-5);
    }
}

} // namespace
} // namespace gr::otfs_isac::dsp
