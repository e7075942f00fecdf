#include "dsp/link/sync/interference.h"

#include "dsp/link/model/bin_kernels.h"
#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t max_tones = 8;
constexpr size_t tone_block_bins = 128;
// Over its neighbours' mean. A bin of the signal passes it once in 200 frames even where two equal
// paths double its power. Weaker tones show in the residual, and NoiseModel takes them.
constexpr float tone_ratio = 26;

constexpr size_t burst_block_samples = 32;
// Over the median block. Flat Rayleigh fading within a body passes it 3% of the time.
constexpr float burst_ratio = 5;
// A burst's end may lie so far into the next block without showing there.
constexpr size_t burst_margin_samples = 8;

} // namespace

BlockPowers::BlockPowers(size_t samples, size_t block_size)
    : d_block_size(block_size), d_means(samples / block_size), d_peaks(d_means.size()),
      d_sorted(d_means.size())
{
}

void BlockPowers::measure(const cf32* samples)
{
    bins::block_powers(samples, size(), d_block_size, d_means.data(), d_peaks.data());
}

float BlockPowers::median()
{
    const auto end = std::copy_if(d_means.begin(), d_means.end(), d_sorted.begin(),
                                  [](float mean) { return mean > 0; });
    const auto middle = d_sorted.begin() + (end - d_sorted.begin()) / 2;
    std::nth_element(d_sorted.begin(), middle, end);
    return middle == end ? 0 : *middle;
}

ToneSubtractor::ToneSubtractor(size_t samples)
    : d_fft(samples), d_powers(samples, tone_block_bins), d_tone(samples)
{
}

std::optional<size_t> ToneSubtractor::strongest_bin(const cf32* spectrum)
{
    d_powers.measure(spectrum);
    const size_t blocks = d_powers.size();
    std::optional<size_t> best;
    float total = 0;
    for (size_t block = 0; block < blocks; ++block) {
        total += d_powers.mean(block);
    }
    for (size_t block = 0; block < blocks; ++block) {
        // At the band's edge a block may be nearly empty, and a guard band wholly.
        const float around =
            std::max({d_powers.mean((block + blocks - 1) % blocks), d_powers.mean(block),
                      d_powers.mean((block + 1) % blocks), 0.1F * total / float(blocks)});
        if (d_powers.peak(block) > tone_ratio * around &&
            (!best || d_powers.peak(block) > d_powers.peak(*best))) {
            best = block;
        }
    }
    if (!best) {
        return {};
    }
    const cf32* const first = spectrum + *best * tone_block_bins;
    return size_t(std::max_element(first, first + tone_block_bins,
                                   [](cf32 a, cf32 b) { return std::norm(a) < std::norm(b); }) -
                  spectrum);
}

// The frequency between bins is Jacobsen's, from the peak and its two neighbours.
void ToneSubtractor::cancel(cf32* body, cf32* spectrum)
{
    const size_t samples = d_fft.size();
    for (size_t tones = 0;; ++tones) {
        d_fft.forward(body, spectrum);
        const auto bin = tones < max_tones ? strongest_bin(spectrum) : std::nullopt;
        if (!bin) {
            return;
        }
        const cf64 below = spectrum[(*bin + samples - 1) % samples];
        const cf64 above = spectrum[(*bin + 1) % samples];
        const cf64 bend = 2.0 * cf64(spectrum[*bin]) - below - above;
        const double offset =
            ((below - above) * std::conj(bend)).real() / (std::norm(bend) + 1e-30);
        std::fill(d_tone.begin(), d_tone.end(), 1.0F);
        vectors::rotate(d_tone.data(), 1,
                        (double(*bin) + std::clamp(offset, -1.0, 1.0)) / double(samples),
                        d_tone.data(), samples);
        const cf64 amplitude = vectors::dot(d_tone.data(), body, samples) / double(samples);
        vectors::add_scaled(d_tone.data(), cf32(-amplitude), body, samples);
    }
}

BurstBlanker::BurstBlanker(const Waveform& waveform)
    : d_bins(waveform.grid_bins()), d_fft(waveform.body_samples),
      d_powers(waveform.body_samples, burst_block_samples), d_body(waveform.body_samples)
{
}

bool BurstBlanker::blank(cf32* band)
{
    const size_t samples = d_body.size();
    cf32* const body = d_body.data();
    if (d_bins < samples) {
        std::fill(std::copy_n(band, d_bins, body), body + samples, cf32());
    }
    d_fft.inverse(d_bins < samples ? body : band, body);
    d_powers.measure(body);
    const float limit = burst_ratio * d_powers.median();
    bool found = false;
    for (size_t block = 0; block < d_powers.size(); ++block) {
        if (d_powers.mean(block) > limit) {
            const size_t first = block * burst_block_samples;
            std::fill(body + first - std::min(first, burst_margin_samples),
                      body + std::min(first + burst_block_samples + burst_margin_samples, samples),
                      cf32());
            found = true;
        }
    }
    if (found) {
        d_fft.forward(body, body);
        const cf32 scale = 1 / float(samples);
        vectors::mix(&body, 1, &scale, &band, 1, d_bins, false);
    }
    return found;
}

} // namespace gr::otfs_isac::dsp
