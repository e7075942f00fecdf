#pragma once

#include "dsp/link/framing/frame_header.h"
#include "dsp/link/model/grid_spectrum.h"
#include "dsp/math/rows.h"

namespace gr::otfs_isac::dsp {

/// Between one frame's slots and its transmit antennas' cells (see GridSpectrum). The way to the
/// spectra is unitary.
class SlotMap
{
public:
    struct Place {
        cf32 phase; ///< Over the square root of the delay bins
        uint32_t cell;
        uint32_t column;
    };

    SlotMap(const Waveform& waveform, size_t max_tx);

    const GridSpectrum& grid() const { return d_grid; }
    const FrameFormat& format() const { return *d_format; }
    size_t tx() const { return d_tx; }

    /// Lays out the pilots and header. `format` must outlive its use.
    void set_pattern(const FrameFormat& format, size_t pattern, bool is_track);
    void set_data(const FrameHeader& header);

    const Place& place(size_t slot) const { return d_places[d_bins[slot]]; }
    size_t antenna(size_t slot) const { return d_owners[slot]; }
    /// Null if all are 1.
    const float* amplitudes() const { return d_is_flat ? nullptr : d_amplitudes.data(); }

    cf32 read(const Rows<cf32>& cells, size_t slot) const
    {
        return cells[antenna(slot)][place(slot).cell] * std::conj(place(slot).phase);
    }

    /// Slots from `count` on are silent.
    void to_spectra(const cf32* values, size_t count, Rows<cf32>& spectra);

    /// Gives `value` to the cells that each antenna sends, but for the known slots', and zero to
    /// all others.
    void mark(float value, size_t first_known, size_t known_end, Rows<float>& cells) const;

private:
    GridSpectrum d_grid;
    const FrameFormat* d_format = nullptr;
    size_t d_tx = 1;
    bool d_is_flat = true;
    std::vector<Place> d_places; ///< By bin
    std::vector<uint32_t> d_bins;
    std::vector<uint8_t> d_owners;
    std::vector<float> d_amplitudes;
    Rows<cf32> d_cells;
};

} // namespace gr::otfs_isac::dsp
