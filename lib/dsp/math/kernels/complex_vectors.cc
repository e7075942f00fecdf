#include "dsp/math/kernels/vectors.h"

#include "dsp/math/kernels/fft_tables.h"
#include "dsp/math/kernels/simd.h"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/math/kernels/complex_vectors.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "dsp/math/kernels/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

// Sums move to double precision this often, so that long vectors lose no accuracy.
constexpr size_t summed_in_float = 4096;

HWY_INLINE float lane_sum(Floats values) { return hn::GetLane(hn::SumOfLanes(float_tag, values)); }

// These kernels leave real and imaginary parts interleaved in the vectors, which spares nearly all
// shuffles. The plain path has no such vectors, and does everything in the loops for the tails.
#if HWY_TARGET != HWY_SCALAR

constexpr size_t width = lanes / 2;

HWY_INLINE Floats load(const cf32* samples)
{
    return hn::LoadU(float_tag, reinterpret_cast<const float*>(samples));
}

HWY_INLINE void store(Floats values, cf32* samples)
{
    hn::StoreU(values, float_tag, reinterpret_cast<float*>(samples));
}

HWY_INLINE Floats alternate(float real, float imaginary)
{
    return hn::OddEven(hn::Set(float_tag, imaginary), hn::Set(float_tag, real));
}

HWY_INLINE Floats swap_parts(Floats values) { return hn::Reverse2(float_tag, values); }

// sum + a * b, or sum + conj(a) * b.
template <bool Conjugate>
HWY_INLINE Floats add_product(Floats sum, Floats a, Floats b)
{
    const Floats signs = Conjugate ? alternate(1, -1) : alternate(-1, 1);
    return hn::MulAdd(hn::Mul(hn::DupOdd(a), signs), swap_parts(b),
                      hn::MulAdd(hn::DupEven(a), b, sum));
}

template <size_t Outputs, size_t Vectors>
HWY_INLINE void mix_tile(const cf32* const* in, size_t inputs, const cf32* weights,
                         cf32* const* out, size_t at, bool accumulate)
{
    Registers<Outputs * Vectors, Floats> by_real;
    Registers<Outputs * Vectors, Floats> by_imaginary;
#pragma GCC unroll 8
    for (size_t sum = 0; sum < Outputs * Vectors; ++sum) {
        by_imaginary[sum] = hn::Zero(float_tag);
        by_real[sum] = accumulate ? load(out[sum / Vectors] + at + sum % Vectors * width)
                                  : hn::Zero(float_tag);
    }
    for (size_t input = 0; input < inputs; ++input) {
#pragma GCC unroll 8
        for (size_t sum = 0; sum < Outputs * Vectors; ++sum) {
            const Floats value = load(in[input] + at + sum % Vectors * width);
            const cf32& weight = weights[sum / Vectors * inputs + input];
            by_real[sum] = hn::MulAdd(hn::Set(float_tag, weight.real()), value, by_real[sum]);
            by_imaginary[sum] =
                hn::MulAdd(hn::Set(float_tag, weight.imag()), value, by_imaginary[sum]);
        }
    }
#pragma GCC unroll 8
    for (size_t sum = 0; sum < Outputs * Vectors; ++sum) {
        store(hn::MulAdd(swap_parts(by_imaginary[sum]), alternate(-1, 1), by_real[sum]),
              out[sum / Vectors] + at + sum % Vectors * width);
    }
}

template <size_t Vectors>
HWY_INLINE size_t mix_from(size_t at, const cf32* const* in, size_t inputs, const cf32* weights,
                           cf32* const* out, size_t outputs, size_t count, bool accumulate)
{
    for (; at + Vectors * width <= count; at += Vectors * width) {
        size_t output = 0;
        for (; output + 2 <= outputs; output += 2) {
            mix_tile<2, Vectors>(in, inputs, weights + output * inputs, out + output, at,
                                 accumulate);
        }
        if (output < outputs) {
            mix_tile<1, Vectors>(in, inputs, weights + output * inputs, out + output, at,
                                 accumulate);
        }
    }
    return at;
}

// Adds a * b and a * (b with its parts swapped) from `at` on, and returns how far it came.
template <size_t Vectors>
HWY_INLINE size_t add_products(const cf32* a, const cf32* b, size_t at, size_t end,
                               Registers<4>& sums)
{
    for (; at + Vectors * width <= end; at += Vectors * width) {
#pragma GCC unroll 4
        for (size_t sum = 0; sum < Vectors; ++sum) {
            const Floats left = load(a + at + sum * width);
            const Floats right = load(b + at + sum * width);
            sums[sum] = {hn::MulAdd(left, right, sums[sum].re),
                         hn::MulAdd(left, swap_parts(right), sums[sum].im)};
        }
    }
    return at;
}

#endif

void mix_kernel(const cf32* const* in, size_t inputs, const cf32* weights, cf32* const* out,
                size_t outputs, size_t count, bool accumulate)
{
    size_t at = 0;
#if HWY_TARGET != HWY_SCALAR
    if (lanes >= 16 || outputs == 1) { // Only then do the sums of four vectors fit the registers
        at = mix_from<4>(at, in, inputs, weights, out, outputs, count, accumulate);
    }
    at = mix_from<2>(at, in, inputs, weights, out, outputs, count, accumulate);
#endif
    for (; at < count; ++at) {
        for (size_t output = 0; output < outputs; ++output) {
            cf32 sum = accumulate ? out[output][at] : cf32();
            for (size_t input = 0; input < inputs; ++input) {
                sum += weights[output * inputs + input] * in[input][at];
            }
            out[output][at] = sum;
        }
    }
}

template <bool Conjugate>
HWY_INLINE void products(const cf32* a, const cf32* b, cf32* out, size_t count, bool accumulate)
{
    size_t at = 0;
#if HWY_TARGET != HWY_SCALAR
    for (; at + width <= count; at += width) {
        const Floats sum = accumulate ? load(out + at) : hn::Zero(float_tag);
        store(add_product<Conjugate>(sum, load(a + at), load(b + at)), out + at);
    }
#endif
    for (; at < count; ++at) {
        out[at] = (accumulate ? out[at] : cf32()) + (Conjugate ? std::conj(a[at]) : a[at]) * b[at];
    }
}

void multiply_kernel(const cf32* a, const cf32* b, cf32* out, size_t count, bool accumulate)
{
    products<false>(a, b, out, count, accumulate);
}

void correlate_kernel(const cf32* a, const cf32* b, cf32* out, size_t count, bool accumulate)
{
    products<true>(a, b, out, count, accumulate);
}

cf64 dot_kernel(const cf32* a, const cf32* b, size_t count)
{
    cf64 total = 0;
    size_t at = 0;
#if HWY_TARGET != HWY_SCALAR
    while (at + 2 * width <= count) {
        const size_t end = std::min(count, at + summed_in_float);
        Registers<4> sums; // Enough of them to hide a multiply-add's latency
        sums.fill(zeros());
        at = add_products<4>(a, b, at, end, sums);
        at = add_products<2>(a, b, at, end, sums);
        const Complexes first = plus(plus(sums[0], sums[1]), plus(sums[2], sums[3]));
        total += cf64(lane_sum(first.re), lane_sum(hn::Mul(first.im, alternate(1, -1))));
    }
#endif
    for (; at < count; ++at) {
        total += cf64(std::conj(a[at]) * b[at]);
    }
    return total;
}

void rotate_kernel(const cf32* in, cf64 gain, double turns, cf32* out, size_t count)
{
    const cf64 sample_step = std::polar(1.0, two_pi * turns);
    size_t at = 0;
#if HWY_TARGET != HWY_SCALAR
    constexpr size_t stride = 4 * width;
    std::array<cf32, stride> within;
    cf64 stride_step = 1;
    for (cf32& phasor : within) {
        phasor = cf32(stride_step);
        stride_step *= sample_step;
    }
    const Floats zero = hn::Zero(float_tag);
    for (; at + stride <= count; at += stride, gain *= stride_step) {
        const Floats start = alternate(float(gain.real()), float(gain.imag()));
        for (size_t part = 0; part < stride; part += width) {
            const Floats phasors = add_product<false>(zero, start, load(&within[part]));
            store(add_product<false>(zero, phasors, load(in + at + part)), out + at + part);
        }
    }
#endif
    for (; at < count; ++at, gain *= sample_step) {
        out[at] = in[at] * cf32(gain);
    }
}

vectors::Level level_kernel(const cf32* in, size_t count)
{
    vectors::Level level;
    size_t at = 0;
#if HWY_TARGET != HWY_SCALAR
    Floats peak = hn::Zero(float_tag);
    while (at + 2 * width <= count) {
        const size_t end = std::min(count, at + summed_in_float);
        Complexes energy = zeros();
        Floats sum = hn::Zero(float_tag);
        for (; at + 2 * width <= end; at += 2 * width) {
            const Floats first = load(in + at);
            const Floats second = load(in + at + width);
            energy = {hn::MulAdd(first, first, energy.re), hn::MulAdd(second, second, energy.im)};
            sum = hn::Add(sum, hn::Add(first, second));
            peak = hn::Max(peak, hn::Max(hn::Abs(first), hn::Abs(second)));
        }
        level.energy += lane_sum(hn::Add(energy.re, energy.im));
        level.sum +=
            cf64(lane_sum(hn::Mul(sum, alternate(1, 0))), lane_sum(hn::Mul(sum, alternate(0, 1))));
    }
    level.peak = hn::GetLane(hn::MaxOfLanes(float_tag, peak));
#endif
    for (; at < count; ++at) {
        level.energy += std::norm(cf64(in[at]));
        level.sum += cf64(in[at]);
        level.peak = std::max({level.peak, std::abs(in[at].real()), std::abs(in[at].imag())});
    }
    return level;
}

size_t count_kernel(const cf32* in, float magnitude, size_t count)
{
    const auto* parts = reinterpret_cast<const float*>(in);
    const Floats limit = hn::Set(float_tag, magnitude);
    size_t reaching = 0;
    size_t at = 0;
    for (; at + lanes <= 2 * count; at += lanes) {
        reaching += lanes - hn::CountTrue(float_tag,
                                          hn::Lt(hn::Abs(hn::LoadU(float_tag, parts + at)), limit));
    }
    for (; at < 2 * count; ++at) {
        reaching += std::abs(parts[at]) >= magnitude ? 1 : 0;
    }
    return reaching;
}

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(mix_kernel);
HWY_EXPORT(multiply_kernel);
HWY_EXPORT(correlate_kernel);
HWY_EXPORT(dot_kernel);
HWY_EXPORT(rotate_kernel);
HWY_EXPORT(level_kernel);
HWY_EXPORT(count_kernel);

namespace vectors {

void mix(const cf32* const* in, size_t inputs, const cf32* weights, cf32* const* out,
         size_t outputs, size_t count, bool accumulate)
{
    HWY_DYNAMIC_DISPATCH(mix_kernel)(in, inputs, weights, out, outputs, count, accumulate);
}

void add_scaled(const cf32* in, cf32 weight, cf32* out, size_t count)
{
    mix(&in, 1, &weight, &out, 1, count, true);
}

void add_constant(cf32 value, cf32* out, size_t count)
{
    std::transform(out, out + count, out, [value](cf32 sample) { return sample + value; });
}

void multiply(const cf32* a, const cf32* b, cf32* out, size_t count)
{
    multiply_add(a, b, out, count, false);
}

void multiply_add(const cf32* a, const cf32* b, cf32* out, size_t count, bool accumulate)
{
    HWY_DYNAMIC_DISPATCH(multiply_kernel)(a, b, out, count, accumulate);
}

void correlate_add(const cf32* a, const cf32* b, cf32* out, size_t count, bool accumulate)
{
    HWY_DYNAMIC_DISPATCH(correlate_kernel)(a, b, out, count, accumulate);
}

cf64 dot(const cf32* a, const cf32* b, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(dot_kernel)(a, b, count);
}

void rotate(const cf32* in, cf64 gain, double turns, cf32* out, size_t count)
{
    HWY_DYNAMIC_DISPATCH(rotate_kernel)(in, gain, turns, out, count);
}

void delay_spectrum(const cf32* in, cf64 gain, double delay_samples, cf32* out, size_t size)
{
    const size_t half = size / 2;
    const double turns = -delay_samples / double(size);
    rotate(in, gain, turns, out, half);
    rotate(in + half, gain * std::polar(1.0, pi * delay_samples), turns, out + half, half);
}

Level level(const cf32* in, size_t count) { return HWY_DYNAMIC_DISPATCH(level_kernel)(in, count); }

size_t count_reaching(const cf32* in, float magnitude, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(count_kernel)(in, magnitude, count);
}

size_t fft_size_for(size_t count)
{
    size_t size = FftTables::min_size;
    while (size < count) {
        size *= 2;
    }
    return size;
}

} // namespace vectors
} // namespace gr::otfs_isac::dsp
#endif
