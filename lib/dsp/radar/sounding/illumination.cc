#include "dsp/radar/sounding/illumination.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/math/linear_algebra.h"
#include "dsp/radar/model/grid_layout.h"

#include <array>

namespace gr::otfs_isac::dsp {
namespace {

// Blocks share a pattern while their Gram matrices differ by less than this share, squared, beyond
// chance. Sounding takes out such a difference as it does the data's own.
constexpr double same_pattern_distance = 0.05;
// Random data moves that distance by 1 / samples on average, and this many times that almost never.
// The tail is longer for very few samples.
constexpr double chance_margin = 12;
// Of the spectrum's level in the band. It bounds the gain outside the band, and only slows the
// sounding's iterations: it does not bias where they end.
constexpr double ridge_share = 0.1;
// Above this share of that level, a frequency is in the band.
constexpr double in_band_share = 0.1;
// Enough for a mean spectrum, whose chance ripple then lies 25 dB under that of one block.
constexpr size_t averaged_blocks = 256;

} // namespace

Illumination::Illumination(const DwellLayout& layout, const RadarSettings& settings)
    : d_layout(layout), d_oversampling(double(settings.waveform.body_samples) /
                                       double(settings.waveform.grid_bins())),
      d_pattern(layout.blocks), d_shares(layout.blocks), d_grams(max_patterns * squares()),
      d_spectra(d_grams.size() * layout.bins), d_spectrum(layout.bins), d_band_mask(layout.bins),
      d_matrix(squares()), d_fft(layout.bins)
{
}

void Illumination::measure(const BlockCorrelations& correlations)
{
    sort_blocks(correlations);
    average_spectra(correlations);
    describe_band();
}

void Illumination::sort_blocks(const BlockCorrelations& correlations)
{
    std::array<double, max_patterns> samples{};
    std::array<double, max_patterns> energies{};
    std::fill(d_grams.begin(), d_grams.end(), cf64());
    d_patterns = 0;
    for (size_t index = 0; index < d_layout.blocks; ++index) {
        const BlockCorrelations::Block& block = correlations.blocks()[index];
        const auto length = double(d_layout.block_start(index + 1) - d_layout.block_start(index));
        d_shares[index] =
            float(block.samples / length * d_layout.block_samples() / correlations.samples());
        d_pattern[index] = 0;
        if (block.energy == 0) {
            continue;
        }
        const cf64* own = correlations.gram(index);
        size_t nearest = d_patterns;
        double least = d_patterns < max_patterns ? 1 : INFINITY;
        for (size_t pattern = 0; pattern < d_patterns; ++pattern) {
            double distance = 0;
            for (size_t square = 0; square < squares(); ++square) {
                distance += std::norm(own[square] / block.samples -
                                      gram(pattern)[square] / samples[pattern]);
            }
            const double chance = d_oversampling * (1 / block.samples + 1 / samples[pattern]);
            distance /= std::pow(energies[pattern] / samples[pattern], 2) *
                        (same_pattern_distance + chance_margin * chance * (1 + 4 * chance));
            if (distance < least) {
                least = distance;
                nearest = pattern;
            }
        }
        d_patterns = std::max(d_patterns, nearest + 1);
        d_pattern[index] = uint8_t(nearest);
        samples[nearest] += block.samples;
        energies[nearest] += block.energy;
        cf64* sum = &d_grams[nearest * squares()];
        std::transform(own, own + squares(), sum, sum, std::plus<>());
    }
    for (size_t entry = 0; entry < d_patterns * squares(); ++entry) {
        d_grams[entry] *= correlations.samples() / samples[entry / squares()];
    }
}

void Illumination::average_spectra(const BlockCorrelations& correlations)
{
    const size_t bins = d_layout.bins;
    const size_t values = squares() * bins;
    const size_t step = d_layout.blocks / averaged_blocks | 1U;
    std::array<size_t, max_patterns> seen{};
    std::array<float, max_patterns> shares{};
    std::fill_n(d_spectra.begin(), d_patterns * values, cf32());
    for (size_t block = 0; block < d_layout.blocks; ++block) {
        const size_t own = pattern(block);
        if (share(block) > 0 && seen[own]++ % step == 0) {
            shares[own] += share(block);
            vectors::add_scaled(correlations.sent(block), 1, &d_spectra[own * values], values);
        }
    }
    std::fill(d_spectrum.begin(), d_spectrum.end(), cf32());
    for (size_t own = 0; own < d_patterns; ++own) {
        cf32* spectra = &d_spectra[own * values];
        for (size_t i = 0; i < d_layout.tx; ++i) {
            vectors::add_scaled(spectra + i * (d_layout.tx + 1) * bins, 1, d_spectrum.data(), bins);
        }
        vectors::rotate(spectra, 1 / shares[own], 0, spectra, values);
    }
}

void Illumination::describe_band()
{
    const size_t bins = d_layout.bins;
    const double total = vectors::level(d_spectrum.data(), bins).sum.real();
    cf64 neighbours = 0;
    d_band_share = 0;
    for (size_t bin = 0; bin < bins; ++bin) {
        const double share = d_spectrum[bin].real() / total;
        d_spectrum[bin] = float(share);
        d_band_share += share * std::norm(d_layout.band_filter[bin]);
        neighbours += share * std::polar(1.0, two_pi * double(bin) / double(bins));
    }
    d_band_share = std::max(d_band_share, 1e-6);
    d_cell_samples = cell_width_from_correlation(std::abs(neighbours));
    d_band_centre = d_cell_samples > 1 ? std::arg(neighbours) / two_pi : 0;
    const double least = in_band_share * d_cell_samples / double(bins);
    for (size_t bin = 0; bin < bins; ++bin) {
        d_band_mask[bin] = float(std::pow(std::clamp(d_spectrum[bin].real() / least, 0.0, 1.0), 2));
    }
}

void Illumination::invert()
{
    const size_t tx = d_layout.tx;
    const size_t bins = d_layout.bins;
    for (size_t own = 0; own < d_patterns; ++own) {
        cf32* spectra = &d_spectra[own * squares() * bins];
        // A triangular window over the lags keeps the spectra positive.
        double energy = 0;
        for (size_t square = 0; square < squares(); ++square) {
            cf32* line = spectra + square * bins;
            d_fft.inverse(line, line);
            energy += square % (tx + 1) == 0 ? line[0].real() : 0;
            for (size_t bin = 0; bin < bins; ++bin) {
                const auto lag = float(std::abs(signed_bin(bin, bins)));
                line[bin] *= std::max(0.0F, 1 - lag / float(d_layout.lags)) / float(bins);
            }
            d_fft.forward(line, line);
        }
        double squared = 0;
        for (size_t value = 0; value < squares() * bins; ++value) {
            squared += std::norm(cf64(spectra[value]));
        }
        const double ridge = ridge_share * squared / energy;
        for (size_t bin = 0; bin < bins; ++bin) {
            for (size_t square = 0; square < squares(); ++square) {
                const size_t mirrored = square % tx * tx + square / tx;
                d_matrix[square] =
                    cf64(spectra[square * bins + bin] + std::conj(spectra[mirrored * bins + bin])) /
                        2.0 +
                    (square == mirrored ? ridge : 0);
            }
            const bool inverted = invert_positive_definite(d_matrix.data(), tx);
            for (size_t square = 0; square < squares(); ++square) {
                spectra[square * bins + bin] =
                    inverted ? cf32((1 + ridge_share) / double(bins) * d_matrix[square]) : cf32();
            }
        }
    }
}

void Illumination::add_response(size_t pattern, float scale, const cf32* taps, cf32* out, Fft& fft,
                                cf32* work) const
{
    const size_t tx = d_layout.tx;
    const size_t lags = d_layout.lags;
    const size_t bins = d_layout.bins;
    std::array<cf32, max_antennas> weights;
    std::array<const cf32*, max_antennas> lines{};
    for (size_t r = 0; r < d_layout.rx; ++r) {
        for (size_t j = 0; j < tx; ++j) {
            cf32* line = work + j * bins;
            std::fill(std::copy_n(taps + (j * d_layout.rx + r) * lags, lags, line), line + bins,
                      cf32());
            fft.forward(line, line);
            vectors::multiply(line, d_spectrum.data(), line, bins);
            fft.inverse(line, line);
            lines[j] = line;
        }
        for (size_t i = 0; i < tx; ++i) {
            std::transform(gram(pattern) + i * tx, gram(pattern) + (i + 1) * tx, weights.begin(),
                           [&](cf64 entry) { return scale * cf32(entry); });
            cf32* sum = out + (i * d_layout.rx + r) * lags;
            vectors::mix(lines.data(), tx, weights.data(), &sum, 1, lags, true);
        }
    }
}

void Illumination::deconvolve(size_t pattern, float scale, cf32* values, Fft& fft, cf32* work) const
{
    const size_t tx = d_layout.tx;
    const size_t lags = d_layout.lags;
    const size_t bins = d_layout.bins;
    const cf32* inverse = &d_spectra[pattern * squares() * bins];
    const cf32 weight = scale;
    cf32* sum = work + tx * bins;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        for (size_t j = 0; j < tx; ++j) {
            cf32* line = work + j * bins;
            std::fill(std::copy_n(values + (j * d_layout.rx + r) * lags, lags, line), line + bins,
                      cf32());
            fft.forward(line, line);
        }
        for (size_t i = 0; i < tx; ++i) {
            for (size_t j = 0; j < tx; ++j) {
                vectors::multiply_add(inverse + (i * tx + j) * bins, work + j * bins, sum, bins,
                                      j > 0);
            }
            fft.inverse(sum, sum);
            cf32* out = values + (i * d_layout.rx + r) * lags;
            vectors::mix(&sum, 1, &weight, &out, 1, lags, false);
        }
    }
}

} // namespace gr::otfs_isac::dsp
