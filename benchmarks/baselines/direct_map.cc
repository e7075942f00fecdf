#include "baselines/direct_map.h"

#include <volk/volk.h>

#include <algorithm>

namespace gr::otfs_isac::dsp {

DirectMap::DirectMap(size_t samples, size_t tx, size_t rx, size_t delays, ptrdiff_t first_doppler,
                     size_t dopplers)
    : d_samples(samples), d_delays(delays), d_first_doppler(first_doppler), d_dopplers(dopplers),
      d_forward(samples, BatchedFft::forward), d_inverse(samples, BatchedFft::inverse),
      d_tx_spectra(tx, AlignedVector<cf32>(samples)),
      d_rx_spectra(rx, AlignedVector<cf32>(samples)), d_shifted(samples), d_product(samples),
      d_lags(samples), d_magnitudes(delays)
{
    require(delays <= samples, "the direct map has no more delays than samples");
}

void DirectMap::power(const cf32* const* tx, const cf32* const* rx, float* out)
{
    for (size_t i = 0; i < d_tx_spectra.size(); ++i) {
        d_forward(tx[i], d_tx_spectra[i].data());
    }
    for (size_t r = 0; r < d_rx_spectra.size(); ++r) {
        d_forward(rx[r], d_rx_spectra[r].data());
    }
    const auto period = ptrdiff_t(d_samples);
    const float scale = 1 / (float(d_samples) * float(d_samples));
    std::fill_n(out, d_dopplers * d_delays, 0.0F);
    for (size_t row = 0; row < d_dopplers; ++row, out += d_delays) {
        const ptrdiff_t shift = ((d_first_doppler + ptrdiff_t(row)) % period + period) % period;
        for (const AlignedVector<cf32>& received : d_rx_spectra) {
            // One copy serves all senders, and keeps VOLK on its aligned path.
            std::rotate_copy(received.begin(), received.begin() + shift, received.end(),
                             d_shifted.begin());
            for (const AlignedVector<cf32>& sent : d_tx_spectra) {
                volk_32fc_x2_multiply_conjugate_32fc(d_product.data(), d_shifted.data(),
                                                     sent.data(), d_samples);
                d_inverse(d_product.data(), d_lags.data());
                volk_32fc_magnitude_squared_32f(d_magnitudes.data(), d_lags.data(), d_delays);
                volk_32f_x2_add_32f(out, out, d_magnitudes.data(), d_delays);
            }
        }
        volk_32f_s32f_multiply_32f(out, out, scale, d_delays);
    }
}

} // namespace gr::otfs_isac::dsp
