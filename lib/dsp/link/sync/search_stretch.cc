#include "dsp/link/sync/search_stretch.h"

#include "dsp/link/model/spatial_modes.h"
#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {
namespace {

// Over the median block. Sixteen samples of noise pass it once in 10^11 blocks.
constexpr float limit_ratio = 4;
constexpr double false_prefix_nats = 9.2;
// With so many, QPSK at its threshold of 1 dB shows in most frames.
constexpr double least_prefix_looks = 48;

size_t transform_size(size_t body_samples)
{
    return std::max<size_t>(vectors::fft_size_for(2 * body_samples), 256);
}

/// Brings the blocks that stand out down to the median. False if none does.
bool limit(BlockPowers& powers, size_t block_size, cf32* samples)
{
    powers.measure(samples);
    const float median = powers.median();
    bool changed = false;
    for (size_t block = 0; block < powers.size(); ++block, samples += block_size) {
        if (powers.mean(block) > limit_ratio * median) {
            const float scale = std::sqrt(median / powers.mean(block));
            std::transform(samples, samples + block_size, samples,
                           [scale](cf32 sample) { return scale * sample; });
            changed = true;
        }
    }
    return changed;
}

} // namespace

SearchStretch::SearchStretch(const Waveform& waveform, size_t rx)
    : d_body_samples(waveform.body_samples), d_rx(rx), d_fft(transform_size(d_body_samples)),
      d_band_bins(span() * waveform.grid_bins() / d_body_samples / 2 * 2),
      d_prefix_blocks(std::min(waveform.prefix_samples, starts() / 8) / block_samples),
      d_blocks(span(), block_samples), d_cleaned(rx, span()), d_samples(rx, span()),
      d_spectra(rx, 2 * span()), d_energies(d_blocks.size() + 1),
      d_products(starts() / block_samples + 1), d_quietness(d_products.size())
{
}

bool SearchStretch::read(const SampleHistory& history, cf32* samples)
{
    const int64_t held_from = std::max<int64_t>(d_first, 0);
    const int64_t held = std::min(d_first + int64_t(span()), history.end()) - held_from;
    history.read(d_first, span(), samples);
    if (held <= 0) {
        return false;
    }
    cf32* const heard = samples + (held_from - d_first);
    const float peak = std::max(vectors::level(heard, held).peak, 1e-30F);
    const cf32 scale = 1 / peak;
    vectors::mix(&heard, 1, &scale, &heard, 1, held, false);
    vectors::add_constant(cf32(-vectors::level(heard, held).sum / double(held)), heard, held);
    const double power = vectors::energy(heard, held) / double(held);
    d_power += power * peak * peak;
    return power > 1e-10; // Less is the rounding of a constant
}

void SearchStretch::clean(cf32* samples, cf32* spectrum)
{
    d_fft.forward(samples, spectrum);
    std::fill(spectrum + d_band_bins / 2, spectrum + span() - d_band_bins / 2, cf32());
    limit(d_blocks, block_samples, spectrum);
    d_fft.inverse(spectrum, samples);
}

bool SearchStretch::load(const std::vector<SampleHistory>& histories, int64_t first)
{
    d_first = first;
    d_power = 0;
    bool is_heard = false;
    for (size_t rx = 0; rx < d_rx; ++rx) {
        is_heard = read(histories[rx], d_cleaned[rx]) || is_heard;
        clean(d_cleaned[rx], d_spectra[rx]);
    }
    if (!is_heard || !whiten_antennas(d_cleaned, d_rx, span(), d_samples)) {
        return false;
    }
    std::fill(d_energies.begin(), d_energies.end(), 0.0);
    for (size_t rx = 0; rx < d_rx; ++rx) {
        if (limit(d_blocks, block_samples, d_samples[rx])) {
            normalise(d_samples[rx]);
        }
        double energy = 0;
        for (size_t block = 0; block < d_blocks.size(); ++block) {
            d_energies[block + 1] += energy += d_blocks.mean(block) * block_samples;
        }
        d_fft.forward(d_samples[rx], d_spectra[rx]);
        std::copy_n(d_spectra[rx], span(), d_spectra[rx] + span());
    }
    const size_t body_blocks = d_body_samples / block_samples;
    const double usual = d_energies.back() * double(body_blocks) / double(d_blocks.size());
    for (size_t block = 0; block < d_quietness.size(); ++block) {
        const double energy = d_energies[block + body_blocks] - d_energies[block];
        d_quietness[block] = float(usual / std::max(energy, 1e-3 * usual));
    }
    d_greatest_quietness = *std::max_element(d_quietness.begin(), d_quietness.end());
    return true;
}

void SearchStretch::normalise(cf32* samples)
{
    const cf32 scale =
        float(1 / std::sqrt(vectors::energy(samples, span()) / double(span()) + 1e-30));
    vectors::mix(&samples, 1, &scale, &samples, 1, span(), false);
    d_blocks.measure(samples);
}

double SearchStretch::prefix_looks() const
{
    return double(d_prefix_blocks * block_samples * d_band_bins) / double(span());
}

bool SearchStretch::can_show_prefix() const { return prefix_looks() >= least_prefix_looks; }

bool SearchStretch::shows_prefix()
{
    const size_t blocks = d_products.size() - 1;
    for (size_t block = 0; block < blocks; ++block) {
        d_products[block + 1] = d_products[block];
        for (size_t rx = 0; rx < d_rx; ++rx) {
            const cf32* const samples = d_samples[rx] + block * block_samples;
            d_products[block + 1] += vectors::dot(samples, samples + d_body_samples, block_samples);
        }
    }
    const double nats = false_prefix_nats + std::log(4 * double(blocks) / double(d_prefix_blocks));
    const double least = -std::expm1(-nats / (prefix_looks() * double(d_rx) - 1));
    const double quiet =
        1e-3 * d_energies.back() * double(d_prefix_blocks) / double(d_blocks.size());
    const auto energy = [&](size_t first) {
        return std::max(d_energies[first + d_prefix_blocks] - d_energies[first], quiet);
    };
    for (size_t first = 0; first + d_prefix_blocks <= blocks; ++first) {
        if (std::norm(d_products[first + d_prefix_blocks] - d_products[first]) >
            least * energy(first) * energy(first + d_body_samples / block_samples)) {
            return true;
        }
    }
    return false;
}

} // namespace gr::otfs_isac::dsp
