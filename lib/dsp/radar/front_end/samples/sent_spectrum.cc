#include "dsp/radar/front_end/samples/sent_spectrum.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/math/linear_algebra.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

// Directions that carry less than these shares of the density in the band are not amplified
// further.
constexpr double sharp_ridge = 1e-3;
constexpr double gentle_ridge = 0.1;
constexpr double one_beam_coherence = 0.99;

} // namespace

SentSpectrum::SentSpectrum(const FrontEndLayout& layout, size_t workers)
    : d_layout(layout), d_size(vectors::fft_size_for(2 * layout.lags)), d_fft(layout.bins),
      d_line(layout.bins), d_densities(layout.tx, layout.bins),
      d_smoothed(layout.tx * layout.tx, d_size), d_inverses(2 * layout.tx * layout.tx, d_size),
      d_covariance(layout.tx * layout.tx), d_matrix(layout.tx * layout.tx)
{
    for (size_t worker = 0; worker < workers; ++worker) {
        d_workers.push_back({Fft(d_size), Rows<cf32>(layout.tx + 1, d_size)});
    }
}

void SentSpectrum::covariance(const FrameStretch& stretch, std::vector<cf64>& out) const
{
    const size_t tx = d_layout.tx;
    for (size_t i = 0; i < tx; ++i) {
        for (size_t j = i; j < tx; ++j) {
            out[i * tx + j] = vectors::dot(stretch.sent()[i], stretch.sent()[j],
                                           stretch.blocks() * d_layout.bins) /
                              double(stretch.blocks());
            out[j * tx + i] = std::conj(out[i * tx + j]);
        }
    }
}

void SentSpectrum::measure(const FrameStretch& stretch)
{
    const size_t tx = d_layout.tx;
    const size_t bins = d_layout.bins;
    covariance(stretch, d_covariance);
    for (size_t pair = 0; pair < tx * tx; ++pair) {
        const size_t i = pair / tx;
        for (size_t block = 0; block < stretch.blocks(); ++block) {
            vectors::correlate_add(stretch.sent()[i] + block * bins,
                                   stretch.sent()[pair % tx] + block * bins, d_line.data(), bins,
                                   block > 0);
        }
        const float per_block = 1 / float(stretch.blocks());
        if (i == pair % tx) {
            std::transform(d_line.begin(), d_line.end(), d_densities[i],
                           [&](cf32 value) { return per_block * value.real(); });
        }
        d_fft.inverse(d_line.data(), d_line.data());
        cf32* smoothed = d_smoothed[pair];
        std::fill_n(smoothed, d_size, cf32());
        for (size_t lag = 0; lag < d_layout.lags; ++lag) {
            const float window = per_block * (1 - float(lag) / float(d_layout.lags));
            smoothed[lag] = window * d_line[lag];
            smoothed[(d_size - lag) % d_size] = window * d_line[(bins - lag) % bins];
        }
        d_workers[0].fft.forward(smoothed, smoothed);
    }
    const float* strongest = density(strongest_antenna());
    const double in_band =
        double(bins) * vectors::real_dot(strongest, strongest, bins) / power(strongest_antenna());
    invert(sharp, sharp_ridge * in_band);
    invert(gentle, gentle_ridge * in_band);
}

void SentSpectrum::invert(Inverse inverse, double ridge)
{
    const size_t tx = d_layout.tx;
    for (size_t bin = 0; bin < d_size; ++bin) {
        for (size_t pair = 0; pair < tx * tx; ++pair) {
            d_matrix[pair] = cf64(d_smoothed[pair][bin]) + (pair % (tx + 1) == 0 ? ridge : 0);
        }
        const bool inverted = invert_positive_definite(d_matrix.data(), tx);
        for (size_t pair = 0; pair < tx * tx; ++pair) {
            d_inverses[inverse * tx * tx + pair][bin] =
                inverted ? cf32(d_matrix[pair] / double(d_size)) : cf32();
        }
    }
}

size_t SentSpectrum::strongest_antenna() const
{
    size_t strongest = 0;
    for (size_t antenna = 1; antenna < d_layout.tx; ++antenna) {
        // The margin keeps the choice among equal antennas from hanging on rounding.
        strongest = power(antenna) > 1.25 * power(strongest) ? antenna : strongest;
    }
    return strongest;
}

bool SentSpectrum::is_one_beam() const
{
    const size_t first = strongest_antenna();
    double shared = 0;
    double total = 0;
    for (size_t antenna = 0; antenna < d_layout.tx; ++antenna) {
        shared += std::norm(d_covariance[first * d_layout.tx + antenna]);
        total += power(first) * power(antenna);
    }
    return d_layout.tx > 1 && shared > one_beam_coherence * total;
}

bool SentSpectrum::describes(const FrameStretch& stretch)
{
    covariance(stretch, d_matrix);
    cf64 product = 0;
    double then = 0;
    double now = 0;
    for (size_t pair = 0; pair < d_matrix.size(); ++pair) {
        product += std::conj(d_covariance[pair]) * d_matrix[pair];
        then += std::norm(d_covariance[pair]);
        now += std::norm(d_matrix[pair]);
    }
    // One beam's covariance is exact. Independent signals' scatters with the data.
    const double tolerance = is_one_beam() ? 1e-6 : 0.05;
    return std::norm(product) > (1 - tolerance) * then * now;
}

void SentSpectrum::precondition(Inverse inverse, const cf32* gradient, cf32* out, size_t worker)
{
    auto& [fft, spectra] = d_workers[worker];
    const size_t tx = d_layout.tx;
    const size_t lags = d_layout.lags;
    for (size_t i = 0; i < tx; ++i) {
        std::fill(std::copy_n(gradient + i * lags, lags, spectra[i]), spectra[i] + d_size, cf32());
        fft.forward(spectra[i], spectra[i]);
    }
    for (size_t i = 0; i < tx; ++i) {
        for (size_t j = 0; j < tx; ++j) {
            vectors::multiply_add(d_inverses[(inverse * tx + i) * tx + j], spectra[j], spectra[tx],
                                  d_size, j > 0);
        }
        fft.inverse(spectra[tx], spectra[tx]);
        std::copy_n(spectra[tx], lags, out + i * lags);
    }
}

} // namespace gr::otfs_isac::dsp
