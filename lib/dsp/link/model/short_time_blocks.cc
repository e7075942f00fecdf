#include "dsp/link/model/short_time_blocks.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t shortest_block = 16;
constexpr size_t longest_block = 16384;
// The deviations of a sine window in time (of its length) and frequency (in its own bins).
constexpr double window_time_deviation = 0.18;
constexpr double window_frequency_deviation = 0.5;

} // namespace

ShortTimeBlocks::ShortTimeBlocks(size_t samples) : d_samples(samples), d_time(samples)
{
    d_choices.push_back({Fft(samples), AlignedVector<float>(samples, 1.0F)});
    for (size_t size = shortest_block; size <= std::min(samples, longest_block); size *= 2) {
        AlignedVector<float> window(size);
        for (size_t sample = 0; sample < size; ++sample) {
            window[sample] = float(std::sin(pi * (double(sample) + 0.5) / double(size)));
        }
        d_choices.push_back({Fft(size), std::move(window)});
    }
}

double ShortTimeBlocks::choose(double doppler_bins, double delay_samples, double negligible)
{
    double least = std::norm(two_pi * doppler_bins) / 12;
    d_chosen = 0;
    const size_t choices = least < negligible ? 1 : d_choices.size();
    for (size_t choice = 1; choice < choices; ++choice) {
        const auto size = double(d_choices[choice].fft.size());
        const double mismatch =
            std::norm(two_pi * doppler_bins * size / double(d_samples) * window_time_deviation) +
            std::norm(two_pi * delay_samples / size * window_frequency_deviation);
        if (mismatch < least) {
            least = mismatch;
            d_chosen = choice;
        }
    }
    return std::min(least, 1.0);
}

size_t ShortTimeBlocks::centre(size_t block) const
{
    return is_cyclic() ? d_samples / 2 : std::min(block * size() / 2, d_samples - 1);
}

ShortTimeBlocks::Extent ShortTimeBlocks::extent(size_t block) const
{
    const size_t skipped = block > 0 || is_cyclic() ? 0 : size() / 2;
    const size_t first = block > 0 ? (block - 1) * size() / 2 : 0;
    return {skipped, first, std::min(size() - skipped, d_samples - first)};
}

void ShortTimeBlocks::analyse(const cf32* body, size_t block, cf32* spectrum)
{
    Choice& choice = d_choices[d_chosen];
    const auto [skipped, first, count] = extent(block);
    if (count < size()) {
        std::fill_n(d_time.begin(), size(), cf32());
    }
    vectors::weigh(choice.window.data() + skipped, body + first, d_time.data() + skipped, count);
    choice.fft.forward(d_time.data(), spectrum);
}

void ShortTimeBlocks::synthesise(const cf32* spectrum, size_t block, cf32* body)
{
    Choice& choice = d_choices[d_chosen];
    const auto [skipped, first, count] = extent(block);
    choice.fft.inverse(spectrum, d_time.data());
    cf32* const time = d_time.data() + skipped;
    vectors::weigh(choice.window.data() + skipped, time, time, count);
    vectors::combine(body + first, 1, time, body + first, count);
}

} // namespace gr::otfs_isac::dsp
