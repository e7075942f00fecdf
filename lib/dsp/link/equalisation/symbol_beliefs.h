// What the equaliser and the decoder tell each other of a frame's symbols, by expectation
// propagation. The equaliser is given means m, and returns estimates x + noise of variance tau.
// With the constellation and the code those become posterior means p, of mean variance a tau.
// What the equaliser said itself is then taken out again:
//
//   m = (p - a estimate) / (1 - a),   with the variance tau a / (1 - a).
//
// `a` is averaged over the Doppler columns that the channel mixes. The equaliser's gain and tau are
// measured, on pilots whose means are made as wrong as the data's: the probes.
#pragma once

#include "dsp/link/coding/soft_qam.h"
#include "dsp/link/equalisation/slot_map.h"
#include "dsp/link/estimation/tap_estimator.h"

namespace gr::otfs_isac::dsp {

class SymbolBeliefs
{
public:
    /// `slots` must outlive it.
    SymbolBeliefs(const FrameFormat& format, SlotMap& slots);

    /// The caller writes the pilots, the header and, for know_all(), the data here.
    cf32* symbols() { return d_symbols.data(); }

    void know_pilots();
    /// The pilots and the header, but for the probes.
    void know_overhead();
    void know_all();

    /// Reads the equaliser's output for known().
    void read(const Rows<cf32>& cells, const FadingChannel& channel, const NoiseModel& noise);

    /// Follows read(). `prior_llrs` are the decoder's, or null.
    void update(Modulation modulation, const float* prior_llrs, FadingChannel& channel);

    const KnownSignal& known() const { return d_known; }
    /// The mean variance that known() leaves in the data.
    double variance() const { return d_variance; }
    size_t probes() const { return d_probes; }

    /// Of the data slots: unbiased estimates, and the inverse of each one's variance.
    const cf32* estimates() const { return d_estimates.data() + d_overhead; }
    const float* precisions() const { return d_precisions.data() + d_overhead; }
    /// The variance at which all data slots would carry what they do.
    double error() const { return d_error; }

private:
    size_t group(size_t slot) const
    {
        return d_slots.antenna(slot) * d_columns + d_slots.place(slot).column;
    }
    void count_known(size_t first, size_t end);
    void set_probes(double variance);
    void shape_errors(const FadingChannel& channel, const NoiseModel& noise);
    void fit_probes(const Rows<cf32>& cells);
    void share_feedback(FadingChannel& channel);

    SlotMap& d_slots;
    size_t d_columns;
    size_t d_overhead;
    size_t d_probes = 0;
    double d_variance = 1;
    double d_error = 1;
    SoftQam d_qam;
    KnownSignal d_known;
    std::vector<cf32> d_symbols;
    std::vector<cf32> d_means;
    std::vector<cf32> d_estimates;
    std::vector<float> d_precisions;
    std::vector<float> d_posterior_variances;
    std::vector<float> d_data_shares; ///< Of each column's slots
    std::vector<float> d_mixed_shares;
    std::vector<double> d_antenna_feedback;
    /// By group: [transmit antenna][column].
    std::vector<float> d_errors;
    std::vector<float> d_scales;
    std::vector<float> d_feedback;
    AlignedVector<float> d_bin_powers;
};

} // namespace gr::otfs_isac::dsp
