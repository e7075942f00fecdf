#include "dsp/link/estimation/tap_transform.h"

#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {

TapTransform::TapTransform(const Waveform& waveform)
    : d_bins(waveform.grid_bins()), d_fft(2 * d_bins), d_taps(2 * d_bins), d_product(2 * d_bins),
      d_output(2 * d_bins)
{
    const TapGrid grid(waveform);
    const auto period = ptrdiff_t(2 * d_bins);
    for (ptrdiff_t delay = grid.first; delay < grid.first + ptrdiff_t(grid.size); ++delay) {
        d_places.push_back(uint32_t((delay + period) % period));
        d_phases.emplace_back(
            std::polar(1.0, pi * double(d_bins - 1) * double(delay) / double(period)));
    }
}

const cf32* TapTransform::to_band(const cf32* taps, const TapSpan& span)
{
    for (size_t tap = span.first; tap < span.end; ++tap) {
        d_taps[d_places[tap]] = taps[tap - span.first] * d_phases[tap];
    }
    d_fft.forward(d_taps.data(), d_output.data());
    for (size_t tap = span.first; tap < span.end; ++tap) {
        d_taps[d_places[tap]] = 0;
    }
    return d_output.data();
}

void TapTransform::correlate(const cf32* reference, const cf32* band, const TapSpan& span,
                             cf32* taps)
{
    vectors::correlate_add(reference, band, d_product.data(), d_bins, false);
    d_fft.inverse(d_product.data(), d_output.data());
    for (size_t tap = span.first; tap < span.end; ++tap) {
        taps[tap - span.first] = d_output[d_places[tap]] * std::conj(d_phases[tap]);
    }
}

} // namespace gr::otfs_isac::dsp
