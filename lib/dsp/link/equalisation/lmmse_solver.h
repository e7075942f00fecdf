#pragma once

#include "dsp/link/equalisation/preconditioner.h"
#include "dsp/link/model/grid_spectrum.h"
#include "dsp/math/conjugate_gradients.h"

namespace gr::otfs_isac::dsp {

/// The LMMSE estimate W H^H (H W H^H + noise I)^-1 y, by preconditioned conjugate gradients.
///
/// H takes every antenna's cells (see GridSpectrum) to a band-shifted body, and the diagonal W
/// holds their variances: zero where an antenna is silent or its symbol is known. No matrix is
/// formed. Every step lowers the estimate's error, so a caller may stop at any time.
class LmmseSolver
{
public:
    LmmseSolver(const Waveform& waveform, size_t max_antennas, size_t max_terms);

    const GridSpectrum& grid() const { return d_grid; }

    /// Solving leaves out less of the channel than `tolerance` times the noise power, and
    /// predict() a hundredth of that.
    void set_channel(const Multipath& channel, double tolerance);

    /// The power that a cell of each of the M columns arrives with, at any scale.
    void column_powers(size_t antenna, size_t columns, float* powers);

    /// The caller writes W here, before start().
    float* variances(size_t antenna) { return d_variances[antenna]; }

    /// The body that these spectra arrive as.
    void predict(const Rows<cf32>& spectra, cf32* body);

    /// A rough estimate of each antenna's cells for a fraction of one step's work, at any scale.
    /// It spoils a solution in progress.
    const Rows<cf32>& matched_cells(const cf32* body);

    void start(const cf32* body);

    /// Returns about how much the squared error of the estimate, over all cells, fell.
    double step();

    /// The sum over the antennas of the estimated cells.
    const cf32* estimate() const { return d_estimate.data(); }

    /// What the converged estimate leaves of the body, times `scale`.
    void residual(double scale, cf32* body) const;

private:
    void to_cells(const cf32* body);

    size_t d_bins;
    size_t d_samples;
    GridSpectrum d_grid;
    ChannelOperator d_channel;
    Preconditioner d_preconditioner;
    size_t d_terms = 1;
    double d_noise_power = 1;
    Rows<float> d_variances;
    AlignedVector<float> d_bin_powers;
    Rows<cf32> d_spectra;
    Rows<cf32> d_cells;
    AlignedVector<cf32> d_estimate;
    ConjugateGradients d_solver;
    AlignedVector<cf32> d_scratch;
};

} // namespace gr::otfs_isac::dsp
