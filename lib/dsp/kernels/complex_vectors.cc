#include "dsp/kernels/complex_vectors.h"

#include "dsp/kernels/fft_tables.h"
#include "dsp/kernels/simd.h"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/kernels/complex_vectors.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "dsp/kernels/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

// Sums move to double precision this often, so that long vectors lose no accuracy.
constexpr size_t summed_in_float = 4096;

HWY_INLINE Complexes add_product(const Complexes& sum, const Complexes& a, const Complexes& b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

HWY_INLINE float lane_sum(Floats values) { return hn::GetLane(hn::SumOfLanes(float_tag, values)); }

template <size_t Outputs>
HWY_INLINE void mix_vector(const cf32* const* in, size_t inputs, const cf32* weights,
                           cf32* const* out, size_t at, bool accumulate)
{
    Registers<Outputs> sums;
    for (size_t output = 0; output < Outputs; ++output) {
        sums[output] = accumulate ? load_samples(out[output] + at) : zeros();
    }
    for (size_t input = 0; input < inputs; ++input) {
        const Complexes value = load_samples(in[input] + at);
        for (size_t output = 0; output < Outputs; ++output) {
            sums[output] =
                add_product(sums[output], broadcast(weights[output * inputs + input]), value);
        }
    }
    for (size_t output = 0; output < Outputs; ++output) {
        store_samples(sums[output], out[output] + at);
    }
}

void mix_kernel(const cf32* const* in, size_t inputs, const cf32* weights, cf32* const* out,
                size_t outputs, size_t count, bool accumulate)
{
    size_t at = 0;
    for (; at + lanes <= count; at += lanes) {
        size_t output = 0;
        for (; output + 2 <= outputs; output += 2) {
            mix_vector<2>(in, inputs, weights + output * inputs, out + output, at, accumulate);
        }
        if (output < outputs) {
            mix_vector<1>(in, inputs, weights + output * inputs, out + output, at, accumulate);
        }
    }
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
    for (; at + lanes <= count; at += lanes) {
        const Complexes sum = accumulate ? load_samples(out + at) : zeros();
        const Complexes left = load_samples(a + at);
        const Complexes right = load_samples(b + at);
        store_samples(Conjugate ? add_correlation(sum, left, right) : add_product(sum, left, right),
                      out + at);
    }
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
    while (at + lanes <= count) {
        const size_t end = std::min(count, at + summed_in_float);
        Complexes even = zeros();
        Complexes odd = zeros();
        for (; at + 2 * lanes <= end; at += 2 * lanes) {
            even = add_correlation(even, load_samples(a + at), load_samples(b + at));
            odd = add_correlation(odd, load_samples(a + at + lanes), load_samples(b + at + lanes));
        }
        if (at + lanes <= end) {
            even = add_correlation(even, load_samples(a + at), load_samples(b + at));
            at += lanes;
        }
        even = plus(even, odd);
        total += cf64(lane_sum(even.re), lane_sum(even.im));
    }
    for (; at < count; ++at) {
        total += cf64(std::conj(a[at]) * b[at]);
    }
    return total;
}

void rotate_kernel(const cf32* in, cf64 gain, double turns, cf32* out, size_t count)
{
    const cf64 sample_step = std::polar(1.0, two_pi * turns);
    std::array<cf32, lanes> lane_phasors;
    cf64 vector_step = 1;
    for (cf32& phasor : lane_phasors) {
        phasor = cf32(vector_step);
        vector_step *= sample_step;
    }
    const Complexes within = load_samples(lane_phasors.data());
    size_t at = 0;
    for (; at + lanes <= count; at += lanes, gain *= vector_step) {
        store_samples(times(load_samples(in + at), times(within, broadcast(cf32(gain)))), out + at);
    }
    for (; at < count; ++at, gain *= sample_step) {
        out[at] = in[at] * cf32(gain);
    }
}

vectors::Level level_kernel(const cf32* in, size_t count)
{
    const auto* parts = reinterpret_cast<const float*>(in);
    const size_t size = 2 * count;
    vectors::Level level;
    Floats peak = hn::Zero(float_tag);
    float poison = 0; // Zero times a part is NaN unless the part is finite
    size_t at = 0;
    while (at + 2 * lanes <= size) {
        const size_t end = std::min(size, at + summed_in_float);
        Complexes energy = zeros();
        Complexes zero = zeros();
        for (; at + 2 * lanes <= end; at += 2 * lanes) {
            const Floats first = hn::LoadU(float_tag, parts + at);
            const Floats second = hn::LoadU(float_tag, parts + at + lanes);
            energy = {hn::MulAdd(first, first, energy.re), hn::MulAdd(second, second, energy.im)};
            zero = {hn::Mul(first, zero.re), hn::Mul(second, zero.im)};
            peak = hn::Max(peak, hn::Max(hn::Abs(first), hn::Abs(second)));
        }
        level.energy += lane_sum(hn::Add(energy.re, energy.im));
        poison += lane_sum(hn::Add(zero.re, zero.im));
    }
    level.peak = hn::GetLane(hn::MaxOfLanes(float_tag, peak));
    for (; at < size; ++at) {
        level.energy += parts[at] * parts[at];
        level.peak = std::max(level.peak, std::abs(parts[at]));
        poison *= parts[at];
    }
    level.finite = !std::isnan(poison);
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
