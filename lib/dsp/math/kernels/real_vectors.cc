#include "dsp/math/kernels/vectors.h"

#include "dsp/math/kernels/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/math/kernels/real_vectors.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "dsp/math/kernels/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

// sum + a * b
HWY_INLINE Complexes add_product(const Complexes& sum, const Complexes& a, const Complexes& b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::MulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

void weigh_kernel(const float* weights, const cf32* a, cf32* out, size_t count)
{
    size_t index = 0;
    for (; index + lanes <= count; index += lanes) {
        const Floats weight = hn::LoadU(float_tag, weights + index);
        const Complexes value = load_samples(a + index);
        store_samples({hn::Mul(weight, value.re), hn::Mul(weight, value.im)}, out + index);
    }
    for (; index < count; ++index) {
        out[index] = weights[index] * a[index];
    }
}

void combine_kernel(const float* a, float scale, const float* b, float* out, size_t count)
{
    const Floats factor = hn::Set(float_tag, scale);
    size_t index = 0;
    for (; index + lanes <= count; index += lanes) {
        hn::StoreU(
            hn::MulAdd(factor, hn::LoadU(float_tag, b + index), hn::LoadU(float_tag, a + index)),
            float_tag, out + index);
    }
    for (; index < count; ++index) {
        out[index] = a[index] + scale * b[index];
    }
}

void add_power_kernel(const cf32* a, float* out, size_t count)
{
    size_t index = 0;
    for (; index + lanes <= count; index += lanes) {
        const Complexes value = load_samples(a + index);
        const Floats sum = hn::MulAdd(value.re, value.re, hn::LoadU(float_tag, out + index));
        hn::StoreU(hn::MulAdd(value.im, value.im, sum), float_tag, out + index);
    }
    for (; index < count; ++index) {
        out[index] += std::norm(a[index]);
    }
}

float real_dot_kernel(const float* a, const float* b, size_t count)
{
    Complexes sums = zeros(); // Two chains of additions hide their latency.
    size_t index = 0;
    for (; index + 2 * lanes <= count; index += 2 * lanes) {
        sums.re =
            hn::MulAdd(hn::LoadU(float_tag, a + index), hn::LoadU(float_tag, b + index), sums.re);
        sums.im = hn::MulAdd(hn::LoadU(float_tag, a + index + lanes),
                             hn::LoadU(float_tag, b + index + lanes), sums.im);
    }
    float sum = hn::GetLane(hn::SumOfLanes(float_tag, hn::Add(sums.re, sums.im)));
    for (; index < count; ++index) {
        sum += a[index] * b[index];
    }
    return sum;
}

void mix_tones_kernel(const cf32* weights, const float* tables, size_t tones, cf32* out)
{
    constexpr size_t block = vectors::tone_block;
    constexpr size_t rows = 4;
    for (size_t first = 0; first < block; first += rows * lanes) {
        Complexes sums[rows] = {zeros(), zeros(), zeros(), zeros()};
        for (size_t tone = 0; tone < tones; ++tone) {
            const Complexes weight = broadcast(weights[tone]);
            const float* table = tables + 2 * block * tone + first;
#pragma GCC unroll 4
            for (size_t row = 0; row < rows; ++row) {
                sums[row] = add_product(sums[row], weight,
                                        {hn::LoadU(float_tag, table + row * lanes),
                                         hn::LoadU(float_tag, table + block + row * lanes)});
            }
        }
#pragma GCC unroll 4
        for (size_t row = 0; row < rows; ++row) {
            store_samples(sums[row], out + first + row * lanes);
        }
    }
}

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(weigh_kernel);
HWY_EXPORT(combine_kernel);
HWY_EXPORT(add_power_kernel);
HWY_EXPORT(real_dot_kernel);
HWY_EXPORT(mix_tones_kernel);

namespace vectors {

void weigh(const float* weights, const cf32* a, cf32* out, size_t count)
{
    HWY_DYNAMIC_DISPATCH(weigh_kernel)(weights, a, out, count);
}

void combine(const float* a, float scale, const float* b, float* out, size_t count)
{
    HWY_DYNAMIC_DISPATCH(combine_kernel)(a, scale, b, out, count);
}

void combine(const cf32* a, double scale, const cf32* b, cf32* out, size_t count)
{
    combine(reinterpret_cast<const float*>(a), float(scale), reinterpret_cast<const float*>(b),
            reinterpret_cast<float*>(out), 2 * count);
}

void add_power(const cf32* a, float* out, size_t count)
{
    HWY_DYNAMIC_DISPATCH(add_power_kernel)(a, out, count);
}

float real_dot(const float* a, const float* b, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(real_dot_kernel)(a, b, count);
}

double real_dot(const cf32* a, const cf32* b, size_t count)
{
    return real_dot(reinterpret_cast<const float*>(a), reinterpret_cast<const float*>(b),
                    2 * count);
}

void mix_tones(const cf32* weights, const float* tables, size_t tones, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(mix_tones_kernel)(weights, tables, tones, out);
}

} // namespace vectors
} // namespace gr::otfs_isac::dsp
#endif
