#pragma once

#include "dsp/math/conjugate_gradients.h"
#include "dsp/radar/sounding/slow_time.h"

namespace gr::otfs_isac::dsp {

/// The least-squares filters of leakage and fixed reflectors, whose taps drift as polynomials:
///
///   received_b[i][r] = sum over drifts p and j of polynomial_p(b) sent_b[i][j] * taps_p[j][r].
///
/// Each antenna pair has taps at all kept lags, so front ends need not be known. These returns may
/// lie 60 dB over the noise, so they are solved exactly, by conjugate gradients.
class StaticFit
{
public:
    StaticFit(const DwellLayout& layout, BlockCorrelations& correlations, const SlowTime& slow_time,
              ThreadPool& pool);

    /// Once the slow time has been measured.
    void start();
    /// Fits what is left, and subtracts it from the correlations with its data sidelobes. Returns
    /// false, with nothing changed, if it has less than `least_energy`.
    bool subtract(double least_energy);

    /// Of all that has been subtracted: the energy, and the mean taps, [tx][rx][lag].
    double energy() const { return d_energy; }
    const cf32* taps() const { return d_taps.data(); }
    /// Whether they hardly drift. Otherwise they are mostly the part of a slow mover that fits.
    bool is_steady() const;
    /// out += weight * how far the block's taps have drifted from those.
    void add_drift(size_t block, cf32 weight, cf32* out) const;
    /// Complex unknowns in all. Each takes in the noise power of one sample.
    size_t unknowns() const { return d_slow_time.drifts() * d_layout.block_values(); }

private:
    static constexpr size_t max_drifts = SlowTime::max_drifts;

    struct Worker {
        Fft fft;
        AlignedVector<cf32> spectra;
        AlignedVector<cf32> line;
        AlignedVector<cf32> step; ///< This and the next two: [drift][tx][lag]
        AlignedVector<cf32> rest;
        AlignedVector<cf32> explained;
        ConjugateGradients solver;
    };

    size_t filters() const { return d_slow_time.drifts() * d_layout.tx; }
    void sum_received();
    void sum_normal_matrix();
    void apply(const AlignedVector<cf32>& matrix, const cf32* taps, cf32* out,
               Worker& worker) const;
    double descend(double least_energy, Worker& worker) const;
    double solve(size_t r, double least_energy, Worker& worker);
    void subtract_block(size_t block, Worker& worker);

    const DwellLayout& d_layout;
    BlockCorrelations& d_correlations;
    const SlowTime& d_slow_time;
    ThreadPool& d_pool;
    AlignedVector<cf32> d_normal;    ///< [drift][drift][tx][tx][bin]
    AlignedVector<cf32> d_hermitian; ///< Its Hermitian part
    bool d_has_normal = false;
    double d_antenna_energy = 0; ///< Sent, on average
    float d_ridge = 0;
    AlignedVector<cf32> d_sums;         ///< [drift][tx][rx][lag], as are the taps
    AlignedVector<cf32> d_step_spectra; ///< [drift][rx][tx][bin]
    AlignedVector<cf32> d_taps;
    double d_energy = 0;
    std::vector<Worker> d_workers;
};

} // namespace gr::otfs_isac::dsp
