#include "dsp/link/model/grid_spectrum.h"

namespace gr::otfs_isac::dsp {

GridSpectrum::GridSpectrum(const Waveform& waveform)
    : d_forward(waveform.delay_bins, BatchedFft::forward,
                {waveform.doppler_bins, waveform.doppler_bins, 1}),
      d_inverse(waveform.delay_bins, BatchedFft::inverse,
                {waveform.doppler_bins, waveform.doppler_bins, 1}),
      d_cells(waveform.grid_bins()), d_phases(waveform.grid_bins())
{
    const size_t shift = band_shift_bins(waveform);
    for (size_t bin = 0; bin < d_cells.size(); ++bin) {
        const size_t delay = bin % waveform.delay_bins;
        const size_t column = (bin / waveform.delay_bins + shift) % waveform.doppler_bins;
        d_cells[bin] = uint32_t(delay * waveform.doppler_bins + column);
        const double cycles = double(delay) * (double(shift) - double(column)) / d_cells.size();
        d_phases[bin] = cf32(std::polar(1.0, two_pi * cycles));
    }
}

} // namespace gr::otfs_isac::dsp
