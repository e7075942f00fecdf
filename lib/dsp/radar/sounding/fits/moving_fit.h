#pragma once

#include "dsp/radar/sounding/fits/doppler_gate.h"
#include "dsp/radar/sounding/fits/lag_profile.h"
#include "dsp/radar/sounding/fits/static_fit.h"
#include "dsp/radar/sounding/illumination.h"

namespace gr::otfs_isac::dsp {

/// Each block's impulse response h_b, whatever moves in it, by steps towards the solution of
///
///   received_b = sent_b * h_b + moment_b * dh_b/dt.
///
/// Free taps in every block would take in much of the noise, and short blocks have too few samples
/// for them. So a step keeps only the delay-Doppler cells that stand above the floor. It assumes no
/// points, and costs the same however many cells those are.
class MovingFit
{
public:
    /// A gain for each block on the static returns, which a step fits first. It multiplies their
    /// drift too, and that part is not kept in taps(), so what is kept has one signature.
    struct CommonGain {
        const StaticFit* fit = nullptr;  ///< Null for none
        const cf32* responses = nullptr; ///< [pattern][tx][rx][lag]
    };

    MovingFit(const DwellLayout& layout, BlockCorrelations& correlations,
              const Illumination& illumination, ThreadPool& pool);

    /// Forgets the taps.
    void start() { d_has_taps = false; }
    /// Subtracts one step from the correlations, with its data sidelobes. `profile` is theirs, and
    /// the illumination has been inverted.
    void subtract(const LagProfile& profile, size_t live_rx, const CommonGain& gain);
    /// Undoes the last step.
    void take_back();

    /// The sum of the steps, [tx][rx][lag], or null if there were none.
    const cf32* taps(size_t block) const
    {
        return d_has_taps ? &d_taps[block * d_layout.block_values()] : nullptr;
    }
    /// How many steps it takes to visit every Doppler in the span.
    size_t doppler_groups() const;

private:
    static constexpr size_t lag_batch = 8;

    struct Worker {
        Fft lag_fft;
        DopplerGate gate;
        AlignedVector<cf32> columns; ///< [lag of a batch][pair][block]
        AlignedVector<cf32> slope;   ///< [tx][rx][lag]
        AlignedVector<cf32> spectra; ///< [3][tx][bin], and one more
    };

    cf32* step(size_t block) { return &d_steps[block * d_layout.block_values()]; }
    void choose_lags(const LagProfile& profile);
    void fit_gain(size_t block, const CommonGain& gain);
    void gate(size_t first_lag, double floor, size_t live_rx, Worker& worker);
    void differentiate(size_t block, cf32* slope);
    void add_response(size_t block, float sign, Worker& worker);

    const DwellLayout& d_layout;
    BlockCorrelations& d_correlations;
    const Illumination& d_illumination;
    ThreadPool& d_pool;
    std::vector<Worker> d_workers;

    std::vector<bool> d_chosen; ///< [lag]
    double d_doppler = 0;       ///< Of those lags, in radians a sample
    bool d_turns_within_lags = false;
    // With w that Doppler and d a lag from the middle one: exp(j w d), exp(-j w d) and j w d.
    AlignedVector<cf32> d_lag_phases;
    AlignedVector<cf32> d_tap_phases;
    AlignedVector<cf32> d_lag_turns;
    std::vector<cf32> d_gains;
    AlignedVector<cf32> d_steps; ///< [block][tx][rx][lag], as are the taps
    AlignedVector<cf32> d_taps;
    bool d_has_taps = false;
};

} // namespace gr::otfs_isac::dsp
