#pragma once

#include "dsp/radar/sounding/illumination.h"

#include <array>

namespace gr::otfs_isac::dsp {

/// A dwell's blocks as an axis of time, and the transform from it to Doppler:
///
///   row(k) = sum over blocks of value(b) exp(-j 2 pi k (b + 1/2) / blocks).
///
/// Static returns may drift as polynomials in time. With static removal, whatever a pattern's
/// blocks hold of those polynomials is projected out, of the data and of every model alike.
class SlowTime
{
public:
    static constexpr size_t max_drifts = 3;

    SlowTime(const DwellLayout& layout, const RadarSettings& settings);

    void measure(const BlockCorrelations& correlations, const Illumination& illumination);

    /// Of a block's samples, from the middle of all those integrated, in dwells.
    double time(size_t block) const { return d_times[block]; }
    const float* times() const { return d_float_times.data(); }
    /// [block]: the shares of one pattern's blocks, and zero for the others.
    const float* shares(size_t pattern) const { return &d_shares[pattern * d_layout.blocks]; }
    /// [block]: 1 / blocks from the first block that holds anything to the last, and zero outside.
    const float* even_shares() const { return d_even_shares.data(); }
    /// The width of a velocity cell: above one row if the dwell lacks frames at its ends.
    double rows_per_cell() const { return d_rows_per_cell; }
    /// Rows nearer to zero than this are emptied by static removal.
    double blind_bins() const;
    /// The share of the blocks that hold anything.
    double filled_share() const { return d_filled_share; }

    size_t drifts() const { return d_drifts; }
    /// [block], orthonormal under the blocks' shares over the whole dwell. The first is 1.
    const cf32* polynomial(size_t drift) const { return d_whole[drift].values.data(); }

    /// How many series static removal projects out, and each as it is in the correlations, [block].
    size_t removed() const { return d_removes_static ? d_pieces : 0; }
    const cf32* removed(size_t index) const { return d_by_pattern[index].weighted.data(); }
    void remove_static(cf32* values) const;

    /// The layout's rows of a value for each block, which it spoils. `fft` is of the blocks' size.
    void to_rows(cf32* values, cf32* rows, Fft& fft) const;

private:
    struct Polynomial {
        AlignedVector<cf32> values;
        AlignedVector<cf32> weighted; ///< Times the blocks' shares
    };

    /// Gram-Schmidt on the blocks that `includes`. Returns how many are independent.
    template <typename Includes>
    size_t orthonormalise(const Illumination& illumination, const Includes& includes,
                          Polynomial* out) const;

    const DwellLayout& d_layout;
    double d_dwell_s;
    bool d_removes_static;
    std::vector<double> d_times;
    AlignedVector<float> d_float_times;
    AlignedVector<float> d_shares;
    AlignedVector<float> d_even_shares;
    double d_rows_per_cell = 1;
    double d_filled_share = 1;
    size_t d_drifts = 1;
    size_t d_pieces = 0;
    std::array<Polynomial, max_drifts> d_whole;
    std::array<Polynomial, max_drifts * Illumination::max_patterns> d_by_pattern;
    AlignedVector<cf32> d_half_block; ///< [row]: the phase of half a block
};

} // namespace gr::otfs_isac::dsp
