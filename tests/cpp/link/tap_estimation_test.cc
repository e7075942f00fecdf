#include "dsp/link/estimation/tap_filter.h"
#include "dsp/link/estimation/tap_transform.h"
#include "dsp/math/interpolation.h"
#include "dsp/math/kernels/vectors.h"
#include "random_samples.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

Waveform waveform_of(size_t delay_bins, size_t doppler_bins)
{
    const size_t bins = delay_bins * doppler_bins;
    return {5.8e9, 1e6, delay_bins, doppler_bins, bins, bins / 16};
}

TEST(TapTransform, IsTheSumOverTapsAndItsAdjointOnAnySpan)
{
    for (const Waveform& waveform :
         {waveform_of(64, 32), waveform_of(24, 43), waveform_of(37, 29)}) {
        const size_t bins = waveform.grid_bins();
        const TapGrid grid(waveform);
        TapTransform transform(waveform);
        for (const TapSpan span : {TapSpan{0, bins / 16}, {100, 131}, {0, grid.size}}) {
            const auto taps = random_samples(span.size());
            std::vector<cf32> band(bins::padded(bins));
            transform.set_span(span);
            transform.to_band(taps.data(), band.data());
            double error = 0;
            for (size_t bin = 0; bin < bins; ++bin) {
                cf64 sum = -band[bin];
                for (size_t tap = 0; tap < taps.size(); ++tap) {
                    const auto delay = double(grid.first + ptrdiff_t(span.first + tap));
                    const double frequency = (double(bin) - double(bins - 1) / 2) / double(bins);
                    sum += cf64(taps[tap]) * std::polar(1.0, -pi * frequency * delay);
                }
                error += std::norm(sum);
            }
            EXPECT_LT(error / double(bins * taps.size()), std::pow(10, -5.5));

            const std::vector<cf32> ones(bins, 1);
            const auto other = random_samples(bins, 2);
            std::vector<cf32> back(taps.size());
            transform.correlate(ones.data(), other.data(), back.data());
            EXPECT_LT(std::abs(vectors::dot(taps.data(), back.data(), taps.size()) -
                               vectors::dot(band.data(), other.data(), bins)),
                      0.01);
        }
    }
}

TEST(TapFilter, InvertsTheOverlapsAndThePrior)
{
    constexpr size_t taps = 90;
    constexpr double energy = 50;
    const auto draws = random_samples(taps);
    std::vector<float> priors(taps);
    for (size_t tap = 0; tap < taps; ++tap) {
        priors[tap] = tap % 3 == 0 ? 0 : std::norm(draws[tap]);
    }
    TapFilter filter(taps);
    filter.set(priors.data(), taps, energy);
    const auto given = random_samples(taps, 2);
    std::vector<cf32> solved(taps);
    filter.apply(given.data(), solved.data(), taps);
    for (size_t row = 0; row < taps; ++row) {
        if (priors[row] == 0) {
            EXPECT_EQ(solved[row], cf32());
            continue;
        }
        cf64 sum = solved[row] / priors[row];
        for (size_t column = 0; column < taps; ++column) {
            sum += energy * sinc((double(row) - double(column)) / 2) * cf64(solved[column]);
        }
        EXPECT_LT(std::abs(sum - cf64(given[row])), 0.02);
    }
}

} // namespace
} // namespace gr::otfs_isac::dsp
