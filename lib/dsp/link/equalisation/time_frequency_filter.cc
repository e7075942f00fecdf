#include "dsp/link/equalisation/time_frequency_filter.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

TimeFrequencyFilter::TimeFrequencyFilter(const Waveform& waveform, size_t rx)
    : d_bins(waveform.grid_bins()), d_samples(waveform.body_samples), d_rx(rx), d_blocks(d_samples),
      d_fft(d_samples), d_cross_powers(bins::lower(rx, 0), 4 * d_samples),
      d_sampled_filters(TimeBasis::max_terms * rx, d_samples), d_spectra(rx, d_samples),
      d_bodies(rx, d_samples), d_filtered(rx, d_samples)
{
}

double TimeFrequencyFilter::set_channel(const FadingChannel& channel, double delay_deviation_bins,
                                        double negligible)
{
    const double mismatch =
        d_blocks.choose(channel.doppler_deviation_bins(),
                        delay_deviation_bins * double(d_samples) / double(d_bins), negligible);
    for (size_t row = 0; row < d_rx; ++row) {
        // The cyclic block's powers are means over time, which hold what changes already.
        d_missed_powers[row] = d_blocks.is_cyclic() ? 0 : mismatch * channel.power(row);
        for (size_t column = 0; d_blocks.is_cyclic() && column <= row; ++column) {
            channel.cross_powers(row, column, d_cross_powers[bins::lower(row, column)]);
        }
    }
    if (!d_blocks.is_cyclic()) {
        set_blocks(channel);
    }
    return mismatch;
}

void TimeFrequencyFilter::set_blocks(const FadingChannel& channel)
{
    const size_t size = d_blocks.size();
    const size_t terms = channel.terms();
    const double step = double(d_samples) / double(size);
    const double scale = 1 / std::sqrt(double(channel.tx()));
    std::array<const cf32*, TimeBasis::max_terms * bins::max_rx> sampled{};
    for (size_t tx = 0; tx < channel.tx(); ++tx) {
        for (size_t row = 0; row < terms * d_rx; ++row) {
            const cf32* const filter = channel.filter(row / terms, row % terms, tx);
            cf32* const samples = d_sampled_filters[row];
            sampled[row] = samples;
            // The window leaks into the guard band, so that takes the nearer edge's gain.
            for (ptrdiff_t bin = 0; bin < ptrdiff_t(size); ++bin) {
                const auto place = size_t(ptrdiff_t(double(bin) * step));
                samples[bin] =
                    filter[2 * place < d_bins + d_samples ? std::min(place, d_bins - 1) : 0];
            }
        }
        for (size_t block = 0; block < d_blocks.count(); ++block) {
            const TimeBasis::PerTerm values =
                TimeBasis::values(2 * double(d_blocks.centre(block)) / double(d_samples) - 1);
            std::array<cf32, TimeBasis::max_terms> weights;
            std::transform(values.begin(), values.end(), weights.begin(),
                           [scale](double value) { return float(scale * value); });
            for (size_t row = 0; row < d_rx; ++row) {
                cf32* const gains = d_spectra[row];
                vectors::mix(&sampled[row * terms], terms, weights.data(), &gains, 1, size, false);
                for (size_t column = 0; column <= row; ++column) {
                    vectors::correlate_add(d_spectra[column], gains,
                                           d_cross_powers[bins::lower(row, column)] + block * size,
                                           size, tx > 0);
                }
            }
        }
    }
}

void TimeFrequencyFilter::apply(const NoiseModel& noise, double variance, const cf32* const* in,
                                cf32* const* out)
{
    std::array<const cf32*, bins::max_lower> signal{};
    std::array<float, bins::max_rx> loading{};
    std::array<cf32*, bins::max_rx> spectra{};
    for (size_t rx = 0; rx < d_rx; ++rx) {
        loading[rx] = float(variance * d_missed_powers[rx] + 1e-6);
        spectra[rx] = d_spectra[rx];
    }
    const size_t size = d_blocks.size();
    const bins::Covariances covariances{d_rx,
                                        signal.data(),
                                        float(variance),
                                        loading.data(),
                                        noise.covariances(),
                                        float(d_samples) / float(size * NoiseModel::block_bins),
                                        noise.blocks() - 1};
    const auto choose_block = [&](size_t block) {
        for (size_t entry = 0; entry < bins::lower(d_rx, 0); ++entry) {
            signal[entry] = d_cross_powers[entry] + block * size;
        }
    };
    if (d_blocks.is_cyclic()) {
        choose_block(0);
        bins::solve(covariances, in, out, d_bins);
        return;
    }
    for (size_t rx = 0; rx < d_rx; ++rx) {
        std::fill(std::copy_n(in[rx], d_bins, d_bodies[rx]), d_bodies[rx] + d_samples, cf32());
        d_fft.inverse(d_bodies[rx], d_bodies[rx]);
        std::fill_n(d_filtered[rx], d_samples, cf32());
    }
    for (size_t block = 0; block < d_blocks.count(); ++block) {
        for (size_t rx = 0; rx < d_rx; ++rx) {
            d_blocks.analyse(d_bodies[rx], block, spectra[rx]);
        }
        choose_block(block);
        bins::solve(covariances, spectra.data(), spectra.data(), size);
        for (size_t rx = 0; rx < d_rx; ++rx) {
            d_blocks.synthesise(spectra[rx], block, d_filtered[rx]);
        }
    }
    const cf32 scale = 1 / (float(d_samples) * float(size));
    for (size_t rx = 0; rx < d_rx; ++rx) {
        cf32* const filtered = d_filtered[rx];
        d_fft.forward(filtered, filtered);
        vectors::mix(&filtered, 1, &scale, out + rx, 1, d_bins, false);
    }
}

} // namespace gr::otfs_isac::dsp
