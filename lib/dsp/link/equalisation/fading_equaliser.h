// The LMMSE estimate of what the known signal leaves out, up to a gain:
//
//   H^H (H V H^H + N)^-1 residual,
//
// by preconditioned conjugate gradients over all receive antennas. H takes each transmit antenna's
// cells to the bands, V is `variance` in the cells that it sends, and N is NoiseModel's.
#pragma once

#include "dsp/link/equalisation/slot_map.h"
#include "dsp/link/equalisation/time_frequency_filter.h"
#include "dsp/math/conjugate_gradients.h"

namespace gr::otfs_isac::dsp {

class FadingEqualiser
{
public:
    struct Task {
        double variance = 1;
        double delay_deviation_bins = 0;
        /// It stops when a step lowers the mean squared error by less.
        double least_gain = 0;
        /// V is zero in these slots.
        size_t first_known = 0;
        size_t known_end = 0;
    };

    /// All three must outlive it.
    FadingEqualiser(const Waveform& waveform, size_t max_tx, const SlotMap& slots,
                    FadingChannel& channel, const NoiseModel& noise);

    /// The preconditioner alone, which need not know who sends each slot.
    const Rows<cf32>& match(const Rows<cf32>& residuals, const Task& task);

    const Rows<cf32>& solve(const Rows<cf32>& residuals, const Task& task);

private:
    template <typename Sample>
    std::array<Sample*, bins::max_rx> split(Sample* bands) const;
    double set_channel(const Task& task);
    const Rows<cf32>& filter_once(const Rows<cf32>& residuals, double variance);
    void to_cells(const cf32* bands);
    void apply_covariance(const cf32* in, cf32* out);

    size_t d_bins;
    size_t d_delay_bins;
    const SlotMap& d_slots;
    FadingChannel& d_channel;
    const NoiseModel& d_noise;
    TimeFrequencyFilter d_filter;
    AlignedVector<cf32> d_bands; ///< Padded, one after another
    Rows<cf32> d_spectra;
    Rows<cf32> d_cells;
    Rows<cf32> d_estimate;
    Rows<float> d_variances;
    AlignedVector<cf32> d_sent_cells;
    ConjugateGradients d_solver;
};

} // namespace gr::otfs_isac::dsp
