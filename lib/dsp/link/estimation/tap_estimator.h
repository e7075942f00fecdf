// A channel estimate that assumes no few paths. Each filter of a FadingChannel is a row of taps h,
// half a bin apart, and for each receive antenna they minimise
//
//   the sum over bins of weight |Y - the channel of h applied to X|^2  +  the sum of |h|^2 / prior.
//
// X is what is known of the symbols, and the weights are NoiseModel's. The prior is the greater of
// what earlier frames showed and what this one does. A step of conjugate gradients costs two FFTs
// for each term and transmit antenna, whatever the channel holds.
#pragma once

#include "dsp/link/estimation/noise_model.h"
#include "dsp/link/estimation/tap_detector.h"
#include "dsp/link/estimation/tap_filter.h"
#include "dsp/link/estimation/tap_transform.h"
#include "dsp/math/conjugate_gradients.h"

namespace gr::otfs_isac::dsp {

/// The mean of the sent symbols, and how much of each Doppler column's power it leaves out.
struct KnownSignal {
    Rows<cf32> spectra; ///< For each transmit antenna
    std::vector<float> variances;
};

struct ChannelPeak {
    double delay_bins;
    double doppler_bins;
    double power; ///< Over the noise
};

class TapEstimator
{
public:
    static constexpr size_t max_peaks = 48;

    struct Effort {
        size_t terms = 1;
        /// It looks at further terms, until so many in a row are empty. Unless that is none, it
        /// also looks at every delay, and not only near those of earlier frames.
        size_t empty_terms = 0;
        size_t steps = 1;
        bool stays_near = false; ///< To the delays that it knows, even so
    };

    TapEstimator(const Waveform& waveform, size_t max_tx, size_t rx);

    /// Begins a frame whose channel has been cleared. It arrives `later` taps after `earlier`.
    void start(const DelayProfile& earlier, ptrdiff_t later);

    /// Improves the channel, and updates the residuals that it leaves of `known`.
    void refine(const KnownSignal& known, const NoiseModel& noise, const Effort& effort,
                FadingChannel& channel, Rows<cf32>& residuals);

    /// The strongest tap so far, over the threshold that noise seldom passes.
    double significance() const { return d_significance; }
    /// What the last refine() saw, over all receive antennas.
    const DelayProfile& profile() const { return d_seen; }
    /// The power by which the last refine() may have missed an antenna's channel.
    double error_power(size_t rx) const { return d_antennas[rx].error_power; }
    double delay_deviation_bins();
    /// Strongest first.
    void find_peaks(const FadingChannel& channel, const NoiseModel& noise,
                    std::vector<ChannelPeak>& peaks);

private:
    struct Antenna {
        DelayProfile priors;
        Rows<cf32> taps; ///< [term][transmit antenna]
        double error_power = 0;
    };

    void fold_weights(const float* weights);
    double energy(size_t term, const KnownSignal& known, size_t tx);
    void cover(const DelayProfile& profile, double negligible_power);
    void detect(const KnownSignal& known, const Effort& effort, FadingChannel& channel,
                Antenna& antenna);
    void admit_taps(size_t term, double earlier_scale, Antenna& antenna);
    void narrow(const TapSpan& least, Antenna& antenna, size_t rows);
    void correlate(size_t term, const KnownSignal& known, FadingChannel& channel, cf32* out);
    void predict(const cf32* taps, const KnownSignal& known, FadingChannel& channel);
    void solve(size_t rx, const KnownSignal& known, const float* weights, size_t steps,
               FadingChannel& channel, cf32* residual);

    size_t d_bins;
    TapGrid d_grid;
    TapSpan d_span;
    size_t d_terms = 0;     ///< Of the antenna in hand
    double d_staleness = 1; ///< By which its weights overstate what the residual can show
    double d_significance = 0;
    TapTransform d_transform;
    TapDetector d_detector;
    std::vector<TapFilter> d_filters;
    std::vector<Antenna> d_antennas;
    DelayProfile d_earlier;
    DelayProfile d_seen;
    DelayProfile d_detected; ///< By the antenna in hand
    TimeBasis::PerTerm d_energies{};
    ConjugateGradients d_solver;
    std::vector<float> d_column_weights;
    std::vector<float> d_leaked_weights;
    std::vector<float> d_tap_powers;
    std::vector<std::pair<float, size_t>> d_candidates;
    AlignedVector<cf32> d_gradient;
    AlignedVector<cf32> d_weighted;
    AlignedVector<cf32> d_change;
    Rows<cf32> d_filter_changes;
};

} // namespace gr::otfs_isac::dsp
