#pragma once

#include "dsp/radar/sounding/placed_echo.h"
#include "dsp/radar/sounding/static_canceller.h"

#include <optional>

namespace gr::otfs_isac::dsp {

/// Moving echoes in a dwell's block correlations: the slots of its Observation, and their inner
/// products. Those between echoes use the dwell's mean spectrum, which costs almost nothing.
class DwellEchoes
{
public:
    /// `canceller` is null if static returns stay.
    DwellEchoes(const DwellLayout& layout, BlockCorrelations& correlations,
                const StaticCanceller* canceller, size_t slots, size_t threads);

    /// Once the correlations are closed.
    void start(const ArrayModel& array);
    /// The share of the sent energy that the band filter passes.
    double band_share() const { return d_band_share; }
    double neighbour_correlation() const { return d_neighbour_correlation; }

    void place(size_t slot, const Position& position, const Profile* taps);
    Terms project(size_t slot);
    /// After project: each block's part in the signal's projection.
    const cf32* block_projections() const { return d_block_projections[0].data(); }
    Profile profile(size_t slot);
    Autocorrelation autocorrelation(size_t slot);
    TermProducts products(size_t left, size_t right);
    const PlacedEcho& echo(size_t slot) const { return d_slots[slot]; }

private:
    struct Worker {
        Fft fft;
        std::array<AlignedVector<cf32>, 2> kernels; ///< Over lag: the signal, its slope in delay
        std::optional<long> walk_steps;             ///< For which the kernels were made
        std::array<AlignedVector<cf32>, 2> beams;
        std::vector<const cf32*> pair_values;
    };

    void aim(const PlacedEcho& echo);
    void beamform(const cf32* values, size_t beams, Worker& worker) const;
    PlacedEcho::ByShape match(const PlacedEcho& echo, const cf32* values, double time,
                              Worker& worker) const;

    const DwellLayout& d_layout;
    BlockCorrelations& d_correlations;
    const StaticCanceller* d_canceller;
    const ArrayModel* d_array = nullptr;
    double d_band_share = 1;
    double d_neighbour_correlation = 0;
    AlignedVector<cf32> d_spectrum; ///< Of what was sent, summing to 1
    AlignedVector<cf32> d_delay_slope;

    std::vector<PlacedEcho> d_slots;
    std::vector<Worker> d_workers;
    std::vector<cf32> d_pair_weights; ///< Of the echo last aimed at, then their slopes
    std::array<AlignedVector<cf32>, 3> d_block_projections;
};

} // namespace gr::otfs_isac::dsp
