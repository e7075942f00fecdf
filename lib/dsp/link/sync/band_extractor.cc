#include "dsp/link/sync/band_extractor.h"

#include "dsp/link/model/spatial_modes.h"
#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {

BandExtractor::BandExtractor(const Waveform& waveform, size_t rx)
    : d_bins(waveform.grid_bins()), d_samples(waveform.body_samples), d_fft(d_samples),
      d_tones(d_samples), d_clock(waveform), d_body(d_samples), d_spectra(rx, d_samples),
      d_bands(rx, d_bins)
{
}

bool BandExtractor::extract(const std::vector<SampleHistory>& histories, int64_t start,
                            double carrier_bins, double clock_offset)
{
    const size_t shift = d_bins / 2;
    const auto samples = double(d_samples);
    cf32* const body = d_body.data();
    d_power = 0;
    for (size_t rx = 0; rx < histories.size(); ++rx) {
        histories[rx].read(start, d_samples, body);
        const double peak = std::max(vectors::level(body, d_samples).peak, 1e-30F);
        const cf64 gain = std::polar(1 / peak, pi * carrier_bins * (samples - 1) / samples);
        vectors::rotate(body, gain, (double(shift) - carrier_bins) / samples, body, d_samples);
        d_tones.cancel(body, d_spectra[rx]);
        if (d_clock.matters(clock_offset)) {
            d_clock.correct(clock_offset, d_spectra[rx], body);
            d_fft.forward(body, d_spectra[rx]);
        }
        d_power += vectors::energy(d_spectra[rx], d_bins) * std::pow(peak / samples, 2);
    }
    return whiten_antennas(d_spectra, histories.size(), d_bins, d_bands);
}

} // namespace gr::otfs_isac::dsp
