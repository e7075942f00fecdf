// Vector kernels on plain arrays, of any length and alignment. Those with a real operand or result
// are in real_vectors.cc, and the others in complex_vectors.cc.
#pragma once

#include "dsp/math/types.h"

#include <cmath>

namespace gr::otfs_isac::dsp::vectors {

/// outputs[o] = (outputs[o] if `accumulate`) + the sum over i of weights[o * inputs + i] * in[i].
void mix(const cf32* const* in, size_t inputs, const cf32* weights, cf32* const* out,
         size_t outputs, size_t count, bool accumulate);

/// out += weight * in.
void add_scaled(const cf32* in, cf32 weight, cf32* out, size_t count);

/// out += value.
void add_constant(cf32 value, cf32* out, size_t count);

/// out = a * b. `out` may be either input.
void multiply(const cf32* a, const cf32* b, cf32* out, size_t count);

/// out = (out if `accumulate`) + a * b.
void multiply_add(const cf32* a, const cf32* b, cf32* out, size_t count, bool accumulate);

/// out = (out if `accumulate`) + conj(a) * b.
void correlate_add(const cf32* a, const cf32* b, cf32* out, size_t count, bool accumulate);

/// The sum of conj(a) * b.
cf64 dot(const cf32* a, const cf32* b, size_t count);

/// out[n] = gain * in[n] * exp(j 2 pi turns n). `out` may be `in`.
void rotate(const cf32* in, cf64 gain, double turns, cf32* out, size_t count);

/// Multiplies a spectrum in FFT order by `gain` and by an ideal delay.
void delay_spectrum(const cf32* in, cf64 gain, double delay_samples, cf32* out, size_t size);

/// out = weights * a. `out` may be `a`.
void weigh(const float* weights, const cf32* a, cf32* out, size_t count);

/// out = a + scale * b. `out` may be either input.
void combine(const float* a, float scale, const float* b, float* out, size_t count);
void combine(const cf32* a, double scale, const cf32* b, cf32* out, size_t count);

/// out += |a|^2.
void add_power(const cf32* a, float* out, size_t count);

/// The real part of the sum of conj(a) * b, summed in single precision.
float real_dot(const float* a, const float* b, size_t count);
double real_dot(const cf32* a, const cf32* b, size_t count);
inline double energy(const cf32* a, size_t count) { return real_dot(a, a, count); }

inline constexpr size_t tone_block = 64;
/// out[k] = the sum over t of weights[t] * tables[t][k], for k below tone_block. A table holds its
/// real parts and then its imaginary parts.
void mix_tones(const cf32* weights, const float* tables, size_t tones, cf32* out);

struct Level {
    cf64 sum;
    float peak = 0;    ///< Of the real and imaginary parts
    double energy = 0; ///< Trustworthy only while the peak's square fits a float

    bool finite() const { return std::isfinite(sum.real()) && std::isfinite(sum.imag()); }
};
Level level(const cf32* in, size_t count);

/// How many real and imaginary parts reach `magnitude`.
size_t count_reaching(const cf32* in, float magnitude, size_t count);

/// The least size of Fft's vector code that holds `count` points.
size_t fft_size_for(size_t count);

} // namespace gr::otfs_isac::dsp::vectors
