#include "dsp/link/equalisation/slot_map.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

SlotMap::SlotMap(const Waveform& waveform, size_t max_tx)
    : d_grid(waveform), d_places(waveform.grid_bins()), d_bins(d_places.size()),
      d_owners(d_places.size()), d_amplitudes(d_places.size()), d_cells(max_tx, d_places.size())
{
    const float scale = 1 / std::sqrt(float(waveform.delay_bins));
    for (size_t bin = 0; bin < d_places.size(); ++bin) {
        d_places[bin] = {d_grid.phase(bin) * scale, d_grid.cell(bin),
                         uint32_t(d_grid.cell(bin) % waveform.doppler_bins)};
    }
}

void SlotMap::set_pattern(const FrameFormat& format, size_t pattern, bool is_track)
{
    d_format = &format;
    d_tx = is_track ? 1 : format.tx();
    d_is_flat = true;
    format.bins(pattern, d_bins.data());
    std::fill(d_owners.begin(), d_owners.end(), 0);
    for (size_t slot = 0; d_tx > 1 && slot < format.overhead_slots(); ++slot) {
        d_owners[slot] = uint8_t(slot % d_tx);
    }
}

void SlotMap::set_data(const FrameHeader& header)
{
    if (d_tx > 1) {
        d_format->owners(header.frame, d_owners.data());
    }
    d_is_flat = header.profile == AmplitudeProfile{};
    if (!d_is_flat) {
        d_format->amplitudes(header.profile, d_bins.data(), d_amplitudes.data());
    }
}

void SlotMap::to_spectra(const cf32* values, size_t count, Rows<cf32>& spectra)
{
    for (size_t tx = 0; tx < d_tx && (d_tx > 1 || count < d_bins.size()); ++tx) {
        std::fill_n(d_cells[tx], d_bins.size(), cf32());
    }
    for (size_t slot = 0; slot < count; ++slot) {
        const Place& at = place(slot);
        d_cells[antenna(slot)][at.cell] = values[slot] * at.phase;
    }
    for (size_t tx = 0; tx < d_tx; ++tx) {
        d_grid.to_spectrum(d_cells[tx], spectra[tx]);
    }
}

void SlotMap::mark(float value, size_t first_known, size_t known_end, Rows<float>& cells) const
{
    for (size_t tx = 0; tx < d_tx; ++tx) {
        std::fill_n(cells[tx], d_bins.size(), 0.0F);
    }
    for (size_t slot = 0; slot < d_bins.size(); ++slot) {
        cells[antenna(slot)][place(slot).cell] =
            slot < first_known || slot >= known_end ? value : 0;
    }
}

} // namespace gr::otfs_isac::dsp
