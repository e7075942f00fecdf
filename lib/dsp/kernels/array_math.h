#pragma once

#include "dsp/common/types.h"

namespace gr::otfs_isac::dsp {

/// Element-wise arithmetic on the widest vectors that the processor has. Arrays may have any
/// length and alignment, and an output may be one of the inputs.
struct ArrayMath {
    static constexpr size_t tone_block = 64;
    using Product = void (*)(const cf32* a, const cf32* b, cf32* out, size_t count);

    /// The kernels of the vector path that is in force now.
    static ArrayMath dispatch();

    Product multiply;               ///< out = a b
    Product multiply_add;           ///< out += a b
    Product conjugate_multiply;     ///< out = conj(a) b
    Product conjugate_multiply_add; ///< out += conj(a) b
    /// out = weights a
    void (*weigh)(const float* weights, const cf32* a, cf32* out, size_t count);
    /// out += scale a
    void (*add_scaled)(cf32 scale, const cf32* a, cf32* out, size_t count);
    /// out = a + scale b
    void (*combine)(const float* a, float scale, const float* b, float* out, size_t count);
    /// out += |a|^2
    void (*add_power)(const cf32* a, float* out, size_t count);
    float (*dot)(const float* a, const float* b, size_t count);
    /// out[k] = sum over t of weights[t] tables[t][k] for k below tone_block. A table holds its
    /// real parts and then its imaginary parts.
    void (*mix_tones)(const cf32* weights, const float* tables, size_t tones, cf32* out);

    /// The real part of the sum of conj(a) b.
    double real_dot(const cf32* a, const cf32* b, size_t count) const
    {
        return dot(reinterpret_cast<const float*>(a), reinterpret_cast<const float*>(b), 2 * count);
    }
    double energy(const cf32* a, size_t count) const { return real_dot(a, a, count); }

    /// out = a + scale b
    void combine_samples(const cf32* a, double scale, const cf32* b, cf32* out, size_t count) const
    {
        combine(reinterpret_cast<const float*>(a), float(scale), reinterpret_cast<const float*>(b),
                reinterpret_cast<float*>(out), 2 * count);
    }
};

} // namespace gr::otfs_isac::dsp
