#pragma once

#include "dsp/math/fft.h"

#include <gnuradio/otfs_isac/waveform.h>

namespace gr::otfs_isac::dsp {

/// The map from a delay-Doppler grid to its body's spectrum.
///
/// Doppler column k holds the frequencies k + M f, so the map is a phase for each bin and then an
/// N-point DFT down each column: half the work of going through time. The receiver keeps grids as
/// "cells", which are ordered and phased so that only the DFT is left, and so that the band comes
/// out from its lowest frequency up. It shifts received samples by band_shift_bins() to match.
class GridSpectrum
{
public:
    explicit GridSpectrum(const Waveform& waveform);

    static size_t band_shift_bins(const Waveform& waveform) { return waveform.grid_bins() / 2; }

    /// A bin's symbol, times phase(bin), goes in cell(bin).
    uint32_t cell(size_t bin) const { return d_cells[bin]; }
    cf32 phase(size_t bin) const { return d_phases[bin]; }

    /// Each is the other's adjoint, with a gain of N in energy. Buffers are aligned.
    void to_spectrum(const cf32* cells, cf32* spectrum) const { d_forward(cells, spectrum); }
    void to_cells(const cf32* spectrum, cf32* cells) const { d_inverse(spectrum, cells); }

private:
    BatchedFft d_forward;
    BatchedFft d_inverse;
    std::vector<uint32_t> d_cells;
    std::vector<cf32> d_phases;
};

} // namespace gr::otfs_isac::dsp
