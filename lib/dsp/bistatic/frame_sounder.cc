#include "dsp/bistatic/frame_sounder.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/math/linear_algebra.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

/// Of the sent energy. It is near single precision's rounding, and only makes silence solvable.
constexpr double loading = 1e-7;

} // namespace

FrameSounder::FrameSounder(const Waveform& waveform, size_t tx, size_t rx, size_t subbands)
    : d_tx(tx), d_rx(rx), d_subbands(subbands),
      d_width_bins(waveform.grid_bins() / std::max<size_t>(subbands, 1)),
      d_fft(waveform.body_samples), d_spectrum(waveform.body_samples),
      d_bands((tx + rx) * subbands * d_width_bins), d_gram(tx * tx), d_correlations(tx)
{
    require(subbands > 0 && d_width_bins >= tx, "a sub-band needs a bin for each transmit antenna");
}

double FrameSounder::frequency(size_t subband) const
{
    const size_t below_zero = d_subbands * d_width_bins / 2;
    return (double(subband * d_width_bins) + double(d_width_bins - 1) / 2 - double(below_zero)) /
           double(d_fft.size());
}

const cf32* FrameSounder::bins(size_t row, size_t subband) const
{
    return &d_bands[(row * d_subbands + subband) * d_width_bins];
}

void FrameSounder::transform(const cf32* body, size_t row)
{
    d_fft.forward(body, d_spectrum.data());
    const size_t count = d_subbands * d_width_bins;
    cf32* const zero =
        std::copy_n(d_spectrum.data() + d_fft.size() - count / 2, count / 2, &d_bands[row * count]);
    std::copy_n(d_spectrum.data(), count - count / 2, zero);
}

double FrameSounder::sound(const cf32* const* sent, const cf32* const* received, cf32* response)
{
    for (size_t row = 0; row < d_tx + d_rx; ++row) {
        transform(row < d_tx ? sent[row] : received[row - d_tx], row);
    }
    double received_energy = 0;
    double explained = 0;
    for (size_t subband = 0; subband < d_subbands; ++subband) {
        const auto dot = [&](size_t a, size_t b) {
            return vectors::dot(bins(a, subband), bins(b, subband), d_width_bins);
        };
        double energy = 0;
        for (size_t i = 0; i < d_tx; ++i) {
            for (size_t j = i; j < d_tx; ++j) {
                d_gram[i * d_tx + j] = dot(i, j);
                d_gram[j * d_tx + i] = std::conj(d_gram[i * d_tx + j]);
            }
            energy += d_gram[i * d_tx + i].real();
        }
        for (size_t i = 0; i < d_tx; ++i) {
            d_gram[i * d_tx + i] += loading * energy;
        }
        if (!invert_positive_definite(d_gram.data(), d_tx)) {
            std::fill(d_gram.begin(), d_gram.end(), 0);
        }
        for (size_t r = 0; r < d_rx; ++r) {
            received_energy += vectors::energy(bins(d_tx + r, subband), d_width_bins);
            for (size_t i = 0; i < d_tx; ++i) {
                d_correlations[i] = dot(i, d_tx + r);
            }
            for (size_t i = 0; i < d_tx; ++i) {
                cf64 gain = 0;
                for (size_t j = 0; j < d_tx; ++j) {
                    gain += d_gram[i * d_tx + j] * d_correlations[j];
                }
                *response++ = cf32(gain);
                explained += (std::conj(gain) * d_correlations[i]).real();
            }
        }
    }
    return received_energy > 0 ? 1 - explained / received_energy : 1;
}

} // namespace gr::otfs_isac::dsp
