// The Wiener filter of taps half a bin apart, were the known signal white:
//
//   (E S + diag(1 / prior))^-1,   S(i, j) = sinc((i - j) / 2),
//
// with E the signal's energy over the noise. The even taps are orthogonal, so only the Schur
// complement on the odd ones is dense. Those few fit what lies between whole delays.
#pragma once

#include "dsp/math/types.h"

#include <cstdint>

namespace gr::otfs_isac::dsp {

class TapFilter
{
public:
    static constexpr size_t max_odd_taps = 32;

    explicit TapFilter(size_t max_taps);

    /// Taps whose prior is zero are left out. At most max_odd_taps odd ones may have one.
    void set(const float* priors, size_t taps, double energy);

    bool empty() const { return d_even.empty() && d_odd.empty(); }

    /// About the power by which the filtered taps miss the true ones.
    double error_power() const;

    void apply(const cf32* in, cf32* out, size_t taps);

private:
    void factor(const float* priors);

    double d_energy = 1;
    std::vector<uint32_t> d_even;
    std::vector<uint32_t> d_odd;
    std::vector<float> d_gains;    ///< Of the even taps
    std::vector<float> d_overlaps; ///< [even][max_odd_taps]
    std::vector<double> d_factors; ///< Of the Schur complement
    bool d_is_definite = true;
};

} // namespace gr::otfs_isac::dsp
