#pragma once

#include "dsp/math/conjugate_gradients.h"
#include "dsp/radar/sounding/block_correlations.h"

#include <array>

namespace gr::otfs_isac::dsp {

/// Takes leakage and fixed reflectors out of a dwell's correlations, with their data sidelobes.
///
/// Each antenna pair gets a least-squares filter over all kept lags, so front ends need not be
/// known. Its taps drift as polynomials in time. If the static returns show phase noise, each
/// block also gets one complex gain, common to all pairs.
class StaticCanceller
{
public:
    static constexpr size_t max_drifts = 3;

    StaticCanceller(const DwellLayout& layout, BlockCorrelations& correlations, size_t threads,
                    double sample_rate_hz);

    /// Once the correlations are closed.
    void start();
    /// One pass over what is left. Returns false, with nothing changed, if the static returns that
    /// it finds have less than `least_energy`.
    bool refit(double least_energy);
    /// Looks for phase noise, and once it has been found brings the blocks' gains up to date.
    void follow_gain();

    size_t drifts() const { return d_drifts; }
    /// Removes from a weight for each block whatever would respond to drifting static returns.
    void deafen(cf32* weights) const;
    /// Removes drifting static returns from a value for each block.
    void clean(cf32* values) const;

    bool follows_gain() const { return d_follows_gain; }
    /// The static returns' correlations summed over the dwell, [tx][rx][lag], and their energy.
    const cf32* signature() const { return d_signature.data(); }
    double energy() const { return d_energy; }

private:
    struct Worker {
        Fft fft;
        AlignedVector<cf32> spectra;
        AlignedVector<cf32> line;
        std::array<AlignedVector<cf32>, 2> vectors; ///< Of unknowns()
        ConjugateGradients solver;
    };

    size_t unknowns() const { return d_drifts * d_layout.tx * d_layout.lags; }
    void make_polynomials();
    void sum_normal_matrix();
    void apply(const AlignedVector<cf32>& matrix, const cf32* taps, cf32* out,
               Worker& worker) const;
    double solve(size_t r, double least_energy, Worker& worker);
    double descend(cf32* step, Worker& worker) const;
    void subtract_block(size_t at, Worker& worker);
    bool shows_phase_noise() const;

    const DwellLayout& d_layout;
    BlockCorrelations& d_correlations;
    double d_sample_rate_hz;
    size_t d_drifts = 1;
    /// [drift][block], orthonormal under the blocks' shares of the sent energy; then times those.
    std::array<AlignedVector<cf32>, max_drifts> d_polynomials;
    std::array<AlignedVector<cf32>, max_drifts> d_weighted_polynomials;
    AlignedVector<cf32> d_normal;    ///< [drift][drift][tx][tx][bin]
    AlignedVector<cf32> d_hermitian; ///< Its Hermitian part
    float d_ridge = 0;
    AlignedVector<cf32> d_sums;         ///< [drift][tx][rx][lag]
    AlignedVector<cf32> d_steps;        ///< [rx][drift][tx][lag]
    AlignedVector<cf32> d_step_spectra; ///< [drift][rx][tx][bin]
    AlignedVector<cf32> d_mean_taps;    ///< [tx][rx][lag]
    AlignedVector<cf32> d_signature;
    double d_energy = 0;
    AlignedVector<cf32> d_removed; ///< [block][tx][rx][lag]
    bool d_removed_anything = false;
    std::vector<cf32> d_phases;
    std::vector<cf64> d_gain_errors;
    bool d_follows_gain = false;
    std::vector<Worker> d_workers;
};

} // namespace gr::otfs_isac::dsp
