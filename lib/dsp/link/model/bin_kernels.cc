#include "dsp/link/model/bin_kernels.h"

#include "dsp/math/kernels/simd.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/link/model/bin_kernels.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "dsp/math/kernels/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

HWY_INLINE Floats all(float value) { return hn::Set(float_tag, value); }
HWY_INLINE float total(Floats values) { return hn::GetLane(hn::SumOfLanes(float_tag, values)); }

HWY_INLINE Floats power_of(const Complexes& value)
{
    return hn::MulAdd(value.re, value.re, hn::Mul(value.im, value.im));
}

HWY_INLINE Complexes scaled(const Complexes& value, Floats scale)
{
    return {hn::Mul(value.re, scale), hn::Mul(value.im, scale)};
}

void add_weighted_kernel(const float* weights, const cf32* in, cf32* out, size_t count)
{
    for (size_t at = 0; at < count; at += lanes) {
        const Complexes term = scaled(load_samples(in + at), hn::LoadU(float_tag, weights + at));
        store_samples(plus(load_samples(out + at), term), out + at);
    }
}

void block_powers_kernel(const cf32* in, size_t blocks, size_t size, float* means, float* peaks)
{
    for (size_t block = 0; block < blocks; ++block, in += size) {
        Floats sum = all(0);
        Floats peak = all(0);
        for (size_t at = 0; at < size; at += lanes) {
            const Floats power = power_of(load_samples(in + at));
            sum = hn::Add(sum, power);
            peak = hn::Max(peak, power);
        }
        means[block] = total(sum) / float(size);
        if (peaks != nullptr) {
            peaks[block] = hn::GetLane(hn::MaxOfLanes(float_tag, peak));
        }
    }
}

constexpr size_t interval_floats = 2 * bins::knot_bins;
constexpr size_t shape_floats = bins::knot_reach * interval_floats;

void interpolate_kernel(const cf32* knots, const float* shape, float* out, size_t intervals)
{
    for (size_t at = 0; at < interval_floats; at += lanes) {
        Registers<bins::knot_reach> weights;
#pragma GCC unroll 4
        for (size_t knot = 0; knot < bins::knot_reach; ++knot) {
            const float* const part = shape + shape_floats - (knot + 1) * interval_floats + at;
            weights[knot] = {hn::LoadU(float_tag, part), hn::LoadU(float_tag, part + shape_floats)};
        }
        for (size_t interval = 0; interval < intervals; ++interval) {
            Complexes sum = zeros();
#pragma GCC unroll 4
            for (size_t knot = 0; knot < bins::knot_reach; ++knot) {
                const Complexes value = broadcast(knots[interval + knot]);
                sum = {hn::MulAdd(value.re, weights[knot].re, sum.re),
                       hn::MulAdd(value.im, weights[knot].im, sum.im)};
            }
            hn::StoreU(hn::Add(sum.re, sum.im), float_tag, out + interval * interval_floats + at);
        }
    }
}

void decimate_kernel(const float* in, const float* shape, cf32* knots, size_t count)
{
    for (size_t knot = 0; knot < count; ++knot, in += interval_floats) {
        Registers<2> sums;
        sums.fill(zeros());
#pragma GCC unroll 16
        for (size_t at = 0; at < shape_floats; at += lanes) {
            const Floats value = hn::LoadU(float_tag, in + at);
            Complexes& sum = sums[at / lanes % 2];
            sum = {hn::MulAdd(value, hn::LoadU(float_tag, shape + at), sum.re),
                   hn::MulAdd(value, hn::LoadU(float_tag, shape + shape_floats + at), sum.im)};
        }
        const Complexes sum = plus(sums[0], sums[1]);
        knots[knot] = {total(sum.re), total(sum.im)};
    }
}

bins::NoiseSums weigh_kernel(const float* variances, const float* powers, float doubt, float noise,
                             bins::Limits limits, cf32* residuals, float* weights, size_t count)
{
    Floats excess = all(0);
    Floats squares = all(0);
    for (size_t at = 0; at < count; at += lanes) {
        const Floats variance = hn::LoadU(float_tag, variances + at);
        const Floats signal = hn::Mul(variance, hn::LoadU(float_tag, powers + at));
        const Floats expected = hn::MulAdd(variance, all(doubt), hn::Add(signal, all(noise)));
        const Floats weight = hn::Div(all(1), expected);
        const Complexes residual = load_samples(residuals + at);
        Floats power = power_of(residual);
        const Floats limit = hn::Max(hn::Mul(all(limits.weighted), expected), all(limits.plain));
        if (!hn::AllFalse(float_tag, hn::Gt(power, limit))) {
            const Floats shrink = hn::Div(limit, hn::Max(power, limit));
            store_samples(scaled(residual, hn::Sqrt(shrink)), residuals + at);
            power = hn::Mul(power, shrink);
        }
        hn::StoreU(weight, float_tag, weights + at);
        const Floats square = hn::Mul(weight, weight);
        excess = hn::MulAdd(square, hn::Sub(power, signal), excess);
        squares = hn::Add(squares, square);
    }
    return {total(excess), total(squares)};
}

// Gaussian elimination on the lower triangle, which is positive definite.
template <size_t Rx>
void solve_bins(const bins::Covariances& given, const cf32* const* in, cf32* const* out,
                size_t count)
{
    using bins::lower;
    const bins::Covariances model = given;
    for (size_t at = 0; at < count; at += lanes) {
        const size_t block = std::min(size_t(float(at) * model.blocks_per_bin), model.last_block);
        Registers<lower(Rx, 0)> matrix;
        Registers<Rx> vector;
        Registers<Rx, Floats> inverse_pivots;
        for (size_t entry = 0; entry < lower(Rx, 0); ++entry) {
            matrix[entry] =
                plus(scaled(load_samples(model.signal[entry] + at), all(model.signal_scale)),
                     broadcast(model.noise[block * bins::max_lower + entry]));
        }
        for (size_t row = 0; row < Rx; ++row) {
            vector[row] = load_samples(in[row] + at);
        }
        for (size_t pivot = 0; pivot < Rx; ++pivot) {
            const Floats diagonal = hn::Max(matrix[lower(pivot, pivot)].re, all(0));
            inverse_pivots[pivot] = hn::Div(all(1), hn::Add(diagonal, all(model.loading[pivot])));
            for (size_t row = pivot + 1; row < Rx; ++row) {
                const Complexes factor =
                    scaled(matrix[lower(row, pivot)], hn::Neg(inverse_pivots[pivot]));
                vector[row] = plus(vector[row], times(factor, vector[pivot]));
                for (size_t column = pivot + 1; column <= row; ++column) {
                    Complexes& entry = matrix[lower(row, column)];
                    entry = add_correlation(entry, matrix[lower(column, pivot)], factor);
                }
            }
        }
        for (size_t pivot = Rx; pivot-- > 0;) {
            Complexes later = zeros();
            for (size_t row = pivot + 1; row < Rx; ++row) {
                later = add_correlation(later, matrix[lower(row, pivot)], vector[row]);
            }
            vector[pivot] = scaled(minus(vector[pivot], later), inverse_pivots[pivot]);
            store_samples(vector[pivot], out[pivot] + at);
        }
    }
}

void solve_kernel(const bins::Covariances& model, const cf32* const* in, cf32* const* out,
                  size_t count)
{
    constexpr std::array kernels{solve_bins<1>, solve_bins<2>, solve_bins<3>, solve_bins<4>};
    kernels[model.rx - 1](model, in, out, count);
}

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(add_weighted_kernel);
HWY_EXPORT(block_powers_kernel);
HWY_EXPORT(interpolate_kernel);
HWY_EXPORT(decimate_kernel);
HWY_EXPORT(weigh_kernel);
HWY_EXPORT(solve_kernel);

namespace bins {

void add_weighted(const float* weights, const cf32* in, cf32* out, size_t count)
{
    HWY_DYNAMIC_DISPATCH(add_weighted_kernel)(weights, in, out, count);
}

void block_powers(const cf32* in, size_t blocks, size_t size, float* means, float* peaks)
{
    HWY_DYNAMIC_DISPATCH(block_powers_kernel)(in, blocks, size, means, peaks);
}

void interpolate(const cf32* knots, const KnotShape& shape, cf32* out, size_t intervals)
{
    HWY_DYNAMIC_DISPATCH(interpolate_kernel)
    (knots, reinterpret_cast<const float*>(shape.data()), reinterpret_cast<float*>(out), intervals);
}

void decimate(const cf32* in, const KnotShape& shape, cf32* knots, size_t count)
{
    HWY_DYNAMIC_DISPATCH(decimate_kernel)
    (reinterpret_cast<const float*>(in), reinterpret_cast<const float*>(shape.data()), knots,
     count);
}

NoiseSums weigh(const float* variances, const float* powers, float doubt, float noise,
                Limits limits, cf32* residuals, float* weights, size_t count)
{
    return HWY_DYNAMIC_DISPATCH(weigh_kernel)(variances, powers, doubt, noise, limits, residuals,
                                              weights, count);
}

void solve(const Covariances& covariances, const cf32* const* in, cf32* const* out, size_t count)
{
    HWY_DYNAMIC_DISPATCH(solve_kernel)(covariances, in, out, count);
}

} // namespace bins
} // namespace gr::otfs_isac::dsp
#endif
