#pragma once

#include "dsp/link/equalisation/lmmse_solver.h"
#include "dsp/link/framing/frame_header.h"

namespace gr::otfs_isac::dsp {

/// The LMMSE solver in terms of a link frame's slots, of which the first few are known.
class FrameEqualiser
{
public:
    /// `format` must outlive the equaliser.
    explicit FrameEqualiser(const FrameFormat& format);

    /// Lays out the pilots and header. The data's masks and amplitudes become unknown.
    void set_pattern(size_t pattern);
    void set_data_layout(const FrameHeader& header);
    void set_channel(const Multipath& channel);

    /// Takes the first `count` slots as known, and the rest as silent. Returns their spectra.
    const Rows<cf32>& set_known(const cf32* symbols, size_t count, size_t antennas);

    /// Writes what the known slots leave of the body. Returns the gain by which the body holds
    /// their prediction, which is near 1 if the channel is right.
    cf64 subtract_known(const cf32* body, cf32* rest);

    /// Rough estimates of the pilot and header slots, without solving.
    void match_overhead(const cf32* body, cf32* symbols);

    /// Begins to solve for the slots that are not known.
    void start(const cf32* rest);
    /// Returns about how much the mean squared error of those slots fell.
    double step();

    /// Biased estimates of the header's slots.
    void read_header(cf32* symbols) const;

    /// Unbiased estimates of the data slots, and the inverse of each one's variance.
    void read_data(cf32* symbols, float* precisions);

    /// The share of the unknown slots' energy that the estimate holds. For an LMMSE estimate that
    /// is also its bias, and one less its mean squared error.
    double recovered_share() const;

    /// The converged residual, scaled so that an error in the channel shows in it at full size
    /// on the known slots. Returns the share of the band's dimensions in which it lies.
    double extrinsic_residual(cf32* residual) const;

private:
    size_t antenna(size_t slot) const { return d_antennas > 1 ? d_owners[slot] : 0; }
    cf32 estimate(const cf32* cells, size_t slot) const
    {
        return cells[d_cells[slot]] * std::conj(d_phases[slot]);
    }
    double mean_sinr(double recovered, const float* reliabilities) const;

    const FrameFormat& d_format;
    LmmseSolver d_solver;
    size_t d_antennas = 1;
    size_t d_known_slots = 0;
    bool d_knows_data_layout = false;
    /// [antenna][column], relative to their mean. Paths a multiple of N apart fade whole columns.
    std::vector<float> d_column_powers;
    std::vector<uint32_t> d_bins;
    std::vector<uint32_t> d_cells;
    std::vector<cf32> d_phases;
    std::vector<uint8_t> d_owners;
    std::vector<float> d_amplitudes;
    Rows<cf32> d_known_cells;
    Rows<cf32> d_known_spectra;
    AlignedVector<cf32> d_prediction;
};

} // namespace gr::otfs_isac::dsp
