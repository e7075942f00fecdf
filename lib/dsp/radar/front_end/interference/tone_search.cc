#include "dsp/radar/front_end/interference/tone_search.h"

#include <algorithm>
#include <array>

namespace gr::otfs_isac::dsp {
namespace {

// Noise averaged over three blocks passes this in one bin of 10^9. A tone 20 dB under the noise
// reaches it in a block of 1024.
constexpr double least_prominence = 10;
constexpr size_t side_bins = 16;
// A fractional delay of a signal that fills the band leaves a peak at half the sample rate.
constexpr double highest_frequency = 0.49;

} // namespace

ToneSearch::ToneSearch(const FrontEndLayout& layout, const SentSpectrum& sent)
    : d_layout(layout), d_sent(sent)
{
    d_peaks.reserve(layout.bins);
    d_frequencies.reserve(layout.bins);
}

double ToneSearch::prominence(const float* spectrum, size_t bin) const
{
    float floor = 0;
    for (const size_t first : {bin + 1, bin + d_layout.bins - side_bins}) {
        std::array<float, side_bins> side{};
        for (size_t at = 0; at < side_bins; ++at) {
            side[at] = spectrum[(first + at) % d_layout.bins];
        }
        std::nth_element(side.begin(), side.begin() + side_bins / 2, side.end());
        floor = std::max(floor, side[side_bins / 2]);
    }
    return floor > 0 ? spectrum[bin] / floor : 0;
}

const std::vector<double>& ToneSearch::find(const float* periodogram)
{
    const size_t bins = d_layout.bins;
    const auto frequency = [&](size_t bin) { return double(signed_bin(bin, bins)) / double(bins); };
    const float* sent = d_sent.density(d_sent.strongest_antenna());
    d_peaks.clear();
    for (size_t first = 0; first < bins; first += side_bins) {
        const auto [least, most] =
            std::minmax_element(periodogram + first, periodogram + first + side_bins);
        const auto bin = size_t(most - periodogram);
        if (*most > least_prominence * *least && *most > periodogram[(bin + 1) % bins] &&
            *most >= periodogram[(bin + bins - 1) % bins] &&
            std::abs(frequency(bin)) < highest_frequency &&
            prominence(periodogram, bin) >
                least_prominence * std::max(1.0, prominence(sent, bin))) {
            d_peaks.push_back(bin);
        }
    }
    std::sort(d_peaks.begin(), d_peaks.end(),
              [&](size_t a, size_t b) { return periodogram[a] > periodogram[b]; });
    d_frequencies.resize(d_peaks.size());
    std::transform(d_peaks.begin(), d_peaks.end(), d_frequencies.begin(), frequency);
    return d_frequencies;
}

} // namespace gr::otfs_isac::dsp
