#include "dsp/link/estimation/tap_transform.h"

#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t kernel_bins = bins::knot_reach * bins::knot_bins;
// Beatty's choice for a kernel of four knots and taps that fill half the FFT.
constexpr double kaiser_beta = 8.996;
// The product starts so far into its buffer, for the knots that reach before the band.
constexpr size_t lead_bins = kernel_bins - bins::knot_bins;

} // namespace

TapTransform::TapTransform(const Waveform& waveform)
    : d_bins(waveform.grid_bins()), d_grid(waveform), d_fft(2 * d_bins),
      d_knot_fft(2 * d_bins / bins::knot_bins), d_taps(2 * d_bins),
      d_product(lead_bins + 2 * d_bins), d_output(2 * d_bins)
{
    for (size_t tap = 0; tap < d_grid.size; ++tap) {
        const auto delay = double(d_grid.first + ptrdiff_t(tap));
        d_phases.emplace_back(
            std::polar(1.0, pi * double(d_bins - 1) * delay / double(2 * d_bins)));
    }
    for (size_t bin = 0; bin < kernel_bins; ++bin) {
        const double place = 2 * double(bin) / kernel_bins - 1;
        d_kernel.push_back(float(std::cyl_bessel_i(0, kaiser_beta * std::sqrt(1 - place * place))));
    }
    for (size_t apart = 0; apart <= d_knot_fft.size() / 4; ++apart) {
        const double turn = pi * bins::knot_reach * double(apart) / double(d_knot_fft.size());
        const double root = std::sqrt(kaiser_beta * kaiser_beta - turn * turn);
        d_kernel_gains.push_back(float(root / (bins::knot_reach * std::sinh(root))));
    }
    d_places.reserve(d_grid.size);
    d_factors.reserve(d_grid.size);
}

void TapTransform::set_span(const TapSpan& span)
{
    if (span.first == d_span.first && span.end == d_span.end) {
        return;
    }
    d_span = span;
    d_has_knots =
        d_knot_fft.size() * bins::knot_bins == d_fft.size() && span.size() <= d_knot_fft.size() / 2;
    const size_t period = (d_has_knots ? d_knot_fft : d_fft).size();
    const size_t middle = span.first + span.size() / 2;
    size_t place = (size_t(d_grid.first + ptrdiff_t(d_fft.size())) + span.first) % period;
    d_places.clear();
    d_factors.clear();
    for (size_t tap = span.first; tap < span.end; ++tap) {
        const size_t apart = std::max(tap, middle) - std::min(tap, middle);
        d_factors.push_back(d_phases[tap] * (d_has_knots ? d_kernel_gains[apart] : 1));
        d_places.push_back(uint32_t(place));
        place = place + 1 < period ? place + 1 : 0;
    }
    // The kernel passes the delays around the span's middle.
    const double step = -two_pi * double(d_grid.first + ptrdiff_t(middle)) / double(d_fft.size());
    const cf64 turn = std::polar(1.0, step);
    cf64 phase = std::polar(1.0, -step * kernel_bins / 2);
    for (size_t bin = 0; bin < kernel_bins; ++bin, phase *= turn) {
        d_shape[bin] = cf32(phase) * d_kernel[bin];
        d_shape[kernel_bins + bin] = d_shape[bin] * cf32(0, 1);
    }
}

// The first knot lies one interval before the band, so it is the FFT's last.
void TapTransform::to_band(const cf32* taps, cf32* band)
{
    for (size_t index = 0; index < d_span.size(); ++index) {
        d_taps[d_places[index]] = taps[index] * d_factors[index];
    }
    if (d_has_knots) {
        d_knot_fft.forward(d_taps.data(), d_output.data() + 1);
        d_output[0] = d_output[d_knot_fft.size()];
        bins::interpolate(d_output.data(), d_shape, band, intervals());
    } else {
        d_fft.forward(d_taps.data(), d_output.data());
        std::copy_n(d_output.begin(), d_bins, band);
    }
    for (const uint32_t place : d_places) {
        d_taps[place] = 0;
    }
}

void TapTransform::correlate(const cf32* reference, const cf32* band, cf32* taps)
{
    cf32* const product = d_product.data() + lead_bins;
    cf32* const output = d_output.data();
    vectors::correlate_add(reference, band, product, d_bins, false);
    if (d_has_knots) {
        const size_t period = d_knot_fft.size();
        const size_t count = intervals() + bins::knot_reach - 1;
        cf32* const knots = output + period;
        bins::decimate(d_product.data(), d_shape, knots, count);
        std::fill(knots + count, knots + period, cf32());
        knots[period] = knots[0];
        d_knot_fft.inverse(knots + 1, output);
    } else {
        d_fft.inverse(product, output);
    }
    for (size_t index = 0; index < d_span.size(); ++index) {
        taps[index] = output[d_places[index]] * std::conj(d_factors[index]);
    }
}

} // namespace gr::otfs_isac::dsp
