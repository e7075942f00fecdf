#include "dsp/radar/refinement/residuals/echo_shapes.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/line_peak.h"

namespace gr::otfs_isac::dsp {

EchoShapes::EchoShapes(const DwellLayout& layout, const Illumination& illumination)
    : d_layout(layout), d_illumination(illumination), d_fft(layout.bins), d_slope(layout.bins),
      d_filter(layout.bins), d_line(layout.bins)
{
    for (size_t bin = 0; bin < layout.bins; ++bin) {
        d_slope[bin] = {
            0, float(-two_pi * double(signed_bin(bin, layout.bins)) / double(layout.bins))};
    }
}

void EchoShapes::over_lags(double delay, const Profile* taps, size_t orders, cf32* matched,
                           cf32* response)
{
    const size_t bins = d_layout.bins;
    const size_t lags = d_layout.lags;
    cf32* filter = d_filter.data();
    cf32* line = d_line.data();
    vectors::delay_spectrum(d_layout.band_filter.data(), 1, delay - double(d_layout.first_lag),
                            filter, bins);
    if (taps != nullptr) {
        wrap_profile(*taps, line, bins);
        d_fft.forward(line, line);
        vectors::multiply(filter, line, filter, bins);
    }
    const cf32 scale = 1 / float(bins);
    for (size_t order = 0; order < orders; ++order) {
        if (matched != nullptr) {
            cf32* out = matched + order * lags;
            vectors::multiply(filter, d_illumination.band_mask(), line, bins);
            d_fft.inverse(line, line);
            vectors::mix(&line, 1, &scale, &out, 1, lags, false);
        }
        vectors::multiply(filter, d_illumination.spectrum(), line, bins);
        d_fft.inverse(line, line);
        std::copy_n(line, lags, response + order * lags);
        vectors::multiply(filter, d_slope.data(), filter, bins);
    }
}

void EchoShapes::over_pairs(double sine, const cf64* gram, cf32* out) const
{
    const size_t tx = d_layout.tx;
    const size_t rx = d_layout.rx;
    std::array<cf32, 2 * max_antennas> sent;
    std::array<cf32, 2 * max_antennas> received;
    d_array->tx_steering(sine, sent.data(), &sent[tx]);
    d_array->rx_steering(sine, received.data(), &received[rx]);
    for (size_t i = 0; i < tx; ++i) {
        cf32 plain = gram != nullptr ? 0 : sent[i];
        cf32 slope = gram != nullptr ? 0 : sent[tx + i];
        for (size_t j = 0; gram != nullptr && j < tx; ++j) {
            plain += cf32(gram[i * tx + j]) * sent[j];
            slope += cf32(gram[i * tx + j]) * sent[tx + j];
        }
        for (size_t r = 0; r < rx; ++r) {
            out[i * rx + r] = plain * received[r];
            out[(tx + i) * rx + r] = slope * received[r] + plain * received[rx + r];
        }
    }
}

Profile EchoShapes::correlate(double delay, const cf32* values)
{
    const size_t bins = d_layout.bins;
    cf32* line = d_line.data();
    vectors::delay_spectrum(d_layout.band_filter.data(), 1 / double(bins),
                            delay - double(d_layout.first_lag), d_filter.data(), bins);
    std::fill(std::copy_n(values, d_layout.lags, line), line + bins, cf32());
    d_fft.forward(line, line);
    vectors::multiply(line, d_illumination.band_mask(), line, bins);
    vectors::correlate_add(d_filter.data(), line, line, bins, false);
    d_fft.inverse(line, line);
    return unwrap_profile(line, bins);
}

Autocorrelation EchoShapes::autocorrelation()
{
    const size_t bins = d_layout.bins;
    cf32* line = d_line.data();
    vectors::multiply(d_layout.band_filter.data(), d_layout.band_filter.data(), line, bins);
    vectors::multiply(line, d_illumination.spectrum(), line, bins);
    vectors::multiply(line, d_illumination.band_mask(), line, bins);
    d_fft.inverse(line, line);
    Autocorrelation lags;
    vectors::rotate(line, 1 / line[0].real(), 0, lags.data(), lags.size());
    return lags;
}

} // namespace gr::otfs_isac::dsp
