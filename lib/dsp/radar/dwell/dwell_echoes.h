#pragma once

#include "dsp/radar/dwell/static_canceller.h"
#include "dsp/radar/observation.h"

namespace gr::otfs_isac::dsp {

/// Moving echoes in a dwell's block correlations: the slots of its Observation.
///
/// Subtraction uses each block's own data, and is exact to first order in the Doppler within a
/// block. Products between echoes use the dwell's mean spectrum, which costs far less.
class DwellEchoes
{
public:
    /// `canceller` is null if static returns stay.
    DwellEchoes(const DwellLayout& layout, BlockCorrelations& correlations,
                const StaticCanceller* canceller, size_t slots, size_t threads);

    /// Once the correlations are closed.
    void start(const ArrayModel& array);
    /// The centroid of the sent energy in time, and the length of an even dwell as widely spread.
    double centre() const { return d_centre; }
    double spread_samples() const { return d_spread; }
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
    void subtract(size_t slot, const Terms& weights);

private:
    static constexpr size_t time_powers = 3;
    using Steering = std::array<cf32, 2 * max_antennas>; ///< A vector, then its slope

    struct Slot {
        Position position{};
        Steering tx{};
        Steering rx{};
        AlignedVector<cf32> filter;  ///< Band filter, taps and delay from the first lag
        AlignedVector<cf32> phasors; ///< Each block's Doppler phase and loss
        /// The phasors times each power of time, made deaf to static returns.
        std::array<AlignedVector<cf32>, time_powers> weights;
        AlignedVector<cf32> shares; ///< The root of each block's share of the echo's energy
        /// With the static returns: the signal, its slope in delay, its slope in the sine.
        std::array<cf64, 3> on_static{};
    };
    struct Worker {
        VectorFft fft;
        std::array<AlignedVector<cf32>, 4> lines;
    };

    double time_of(size_t at) const;
    void make_kernels(const Slot& slot, double extra_delay);
    /// Leaves the pairs' sums for the slot's direction, and for its slope, in d_beams.
    void beamform(const cf32* values, const cf32* weights, size_t beams);
    const cf32* pair_weights(const Slot& slot);
    std::array<cf64, 3> match(const cf32* values, const cf32* weights);
    void subtract_block(const Slot& slot, const Terms& weights, size_t at, Worker& worker);

    const DwellLayout& d_layout;
    BlockCorrelations& d_correlations;
    const StaticCanceller* d_canceller;
    const ArrayModel* d_array = nullptr;
    double d_centre = 0;
    double d_spread = 0;
    double d_band_share = 1;
    double d_neighbour_correlation = 0;
    AlignedVector<cf32> d_spectrum; ///< Of what was sent, summing to 1
    AlignedVector<cf32> d_delay_slope;
    AlignedVector<cf32> d_lag_phases;

    std::vector<Slot> d_slots;
    std::vector<Worker> d_workers;
    std::array<AlignedVector<cf32>, 2> d_kernels; ///< Over lag: the signal, and its slope in delay
    std::array<AlignedVector<cf32>, 2> d_beams;
    std::vector<cf32> d_pair_weights;
    std::vector<const cf32*> d_pair_values;
    std::array<AlignedVector<cf32>, 3> d_block_projections;
};

} // namespace gr::otfs_isac::dsp
