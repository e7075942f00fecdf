#include "dsp/radar/front_end/samples/kernels.h"

#include "dsp/math/kernels/simd.h"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/radar/front_end/samples/kernels.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "dsp/math/kernels/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

using front_end_kernels::cell_samples;
using front_end_kernels::Products;
using front_end_kernels::ringing_reach;
using front_end_kernels::SlopeSums;

HWY_INLINE Floats all(float value) { return hn::Set(float_tag, value); }
HWY_INLINE Floats load(const float* values) { return hn::LoadU(float_tag, values); }
HWY_INLINE void store(Floats values, float* out) { hn::StoreU(values, float_tag, out); }
HWY_INLINE float total(Floats values) { return hn::GetLane(hn::SumOfLanes(float_tag, values)); }
HWY_INLINE size_t padded(size_t samples)
{
    return front_end_kernels::cells_for(samples) * cell_samples;
}

HWY_INLINE Floats add_norm(Floats sum, const Complexes& value)
{
    return hn::MulAdd(value.im, value.im, hn::MulAdd(value.re, value.re, sum));
}

void compare_kernel(const cf32* const* y, const cf32* const* p, cf32* const* e, size_t receivers,
                    size_t samples, const Products& out)
{
    for (size_t n = 0; n < padded(samples); n += lanes) {
        Floats strength = all(0);
        Floats quadrature = all(0);
        Floats power = all(0);
        for (size_t r = 0; r < receivers; ++r) {
            const Complexes predicted = load_samples(p[r] + n);
            const Complexes error = minus(load_samples(y[r] + n), predicted);
            store_samples(error, e[r] + n);
            strength = add_norm(strength, predicted);
            power = add_norm(power, error);
            quadrature = hn::NegMulAdd(predicted.im, error.re,
                                       hn::MulAdd(predicted.re, error.im, quadrature));
        }
        store(strength, out.strength + n);
        store(quadrature, out.quadrature + n);
        store(power, out.power + n);
    }
}

void discount_phase_kernel(size_t samples, const Products& products)
{
    for (size_t n = 0; n < padded(samples); n += lanes) {
        const Floats quadrature = load(products.quadrature + n);
        const Floats sine = hn::Div(quadrature, hn::Max(load(products.strength + n), all(1e-20F)));
        // |exp(j phi) - 1|^2 = s^2 (1 + s^2 / 4), within the 12 degrees that phase noise reaches.
        const Floats arc = hn::MulAdd(hn::Min(hn::Mul(sine, sine), all(0.04F)), all(0.25F), all(1));
        store(hn::Max(hn::NegMulAdd(hn::Mul(sine, arc), quadrature, load(products.power + n)),
                      all(0)),
              products.power + n);
    }
}

void discount_ringing_kernel(const cf32* const* e, size_t receivers, size_t samples, float* power)
{
    // One less an alternating triangle: a double zero at half the sample rate, and a power gain of
    // 2/3 in white noise. With the factor 2, noise seldom comes out lower than it went in.
    constexpr std::array<float, ringing_reach + 1> taps{12 / 16.0F, 3 / 16.0F, -2 / 16.0F,
                                                        1 / 16.0F};
    for (size_t n = 0; n < padded(samples); n += lanes) {
        Floats notched = all(0);
        for (size_t r = 0; r < receivers; ++r) {
            // The taps are real, so the parts may stay interleaved until they are squared.
            alignas(64) std::array<cf32, lanes> filtered;
            for (size_t half = 0; half < 2 * lanes; half += lanes) {
                const float* middle = reinterpret_cast<const float*>(e[r] + n) + half;
                Floats sum = hn::Mul(load(middle), all(taps[0]));
                for (size_t k = 1; k <= ringing_reach; ++k) {
                    sum = hn::MulAdd(hn::Add(load(middle - 2 * k), load(middle + 2 * k)),
                                     all(taps[k]), sum);
                }
                store(sum, reinterpret_cast<float*>(filtered.data()) + half);
            }
            notched = add_norm(notched, load_samples(filtered.data()));
        }
        store(hn::Min(load(power + n), hn::Add(notched, notched)), power + n);
    }
}

float cell_means_kernel(const float* values, float cap, size_t cells, float* means)
{
    Floats greatest = all(0);
    for (size_t cell = 0; cell < cells; ++cell) {
        Floats sum = all(0);
        for (size_t n = 0; n < cell_samples; n += lanes) {
            const Floats value = load(values + cell * cell_samples + n);
            greatest = hn::Max(greatest, value);
            sum = hn::Add(sum, hn::Min(value, all(cap)));
        }
        means[cell] = total(sum) / float(cell_samples);
    }
    return hn::GetLane(hn::MaxOfLanes(float_tag, greatest));
}

double sample_weights_kernel(const float* power, const float* cell_weights, float level,
                             float limit, size_t cells, float* weights)
{
    double sum = 0;
    for (size_t cell = 0; cell < cells; ++cell) {
        Floats cell_sum = all(0);
        for (size_t n = cell * cell_samples; n < (cell + 1) * cell_samples; n += lanes) {
            const Floats value = load(power + n);
            const Floats own = hn::IfThenElse(
                hn::Gt(value, all(limit)), hn::Div(all(level), hn::Max(value, all(limit))), all(1));
            const Floats weight = hn::Min(own, all(cell_weights[cell]));
            store(weight, weights + n);
            cell_sum = hn::Add(cell_sum, weight);
        }
        sum += total(cell_sum);
    }
    return sum;
}

void scaled_product_kernel(const float* a, const float* b, float scale, size_t samples, float* out)
{
    for (size_t n = 0; n < padded(samples); n += lanes) {
        store(hn::Mul(hn::Mul(load(a + n), all(scale)), load(b + n)), out + n);
    }
}

void subtract_rotation_kernel(const cf32* p, const float* sines, size_t samples, cf32* e)
{
    for (size_t n = 0; n < padded(samples); n += lanes) {
        const Floats sine = hn::Min(hn::Max(load(sines + n), all(-1)), all(1));
        const Floats square = hn::Mul(sine, sine);
        // cos - 1 to fourth order: right to -80 dB within 15 degrees.
        const Floats versine = hn::Mul(square, hn::MulAdd(square, all(-0.125F), all(-0.5F)));
        store_samples(minus(load_samples(e + n), times(load_samples(p + n), {versine, sine})),
                      e + n);
    }
}

void odd_powers_kernel(const cf32* x, size_t orders, size_t samples, cf32* const* out)
{
    for (size_t n = 0; n < padded(samples); n += lanes) {
        const Complexes value = load_samples(x + n);
        const Floats power = add_norm(all(0), value);
        Floats before = all(0);
        Floats polynomial = all(1);
#pragma GCC unroll 4
        for (size_t k = 1; k <= std::min(orders, front_end_kernels::max_orders); ++k) {
            const Floats factor = hn::NegMulAdd(power, all(1 / float(k)), all(2));
            const Floats next = hn::MulSub(factor, polynomial, before);
            before = polynomial;
            polynomial = next;
            store_samples({hn::Mul(value.re, next), hn::Mul(value.im, next)}, out[k - 1] + n);
        }
    }
}

void slope_term_kernel(const cf32* x, const cf32* before, const cf32* after, size_t samples,
                       cf32* out)
{
    for (size_t n = 0; n < padded(samples); n += lanes) {
        const Complexes value = load_samples(x + n);
        const Complexes slope = minus(load_samples(after + n), load_samples(before + n));
        store_samples(add_correlation(zeros(), slope, times(value, value)), out + n);
    }
}

// Both parts are real dot products of the interleaved floats, so nothing is shuffled.
template <size_t Lags>
HWY_INLINE void add_lagged_dots(const cf32* a, const cf32* turned, const cf32* b, size_t lags,
                                size_t samples, cf64* out)
{
    const auto parts = [](const cf32* values) { return reinterpret_cast<const float*>(values); };
    Registers<Lags> sums;
    sums.fill(zeros());
    for (size_t at = 0; at < 2 * samples; at += lanes) {
        const Floats plain = load(parts(a) + at);
        const Floats quarter_turned = load(parts(turned) + at);
#pragma GCC unroll 6
        for (size_t lag = 0; lag < Lags; ++lag) {
            const Floats value = load(parts(b - lag) + at);
            sums[lag] = {hn::MulAdd(plain, value, sums[lag].re),
                         hn::MulAdd(quarter_turned, value, sums[lag].im)};
        }
    }
#pragma GCC unroll 6
    for (size_t lag = 0; lag < Lags; ++lag) {
        if (lag < lags) {
            out[lag] += cf64(total(sums[lag].re), total(sums[lag].im));
        }
    }
}

void lagged_dots_kernel(const cf32* a, const cf32* turned, const cf32* b, size_t lags,
                        size_t samples, cf64* out)
{
    constexpr size_t summed_in_float = 2048;
    constexpr size_t few_lags = 4;
    std::fill_n(out, lags, cf64());
    for (size_t n = 0; n < padded(samples); n += summed_in_float) {
        const size_t count = std::min(summed_in_float, padded(samples) - n);
        if (lags <= few_lags) {
            add_lagged_dots<few_lags>(a + n, turned + n, b + n, lags, count, out);
        } else {
            add_lagged_dots<front_end_kernels::max_lags>(a + n, turned + n, b + n, lags, count,
                                                         out);
        }
    }
}

void mirror_kernel(const cf32* x, float scale, size_t bins, cf32* out)
{
    out[0] = scale * std::conj(x[0]);
    for (size_t n = 1; n < bins; n += lanes) {
        const size_t at = std::min(n, bins - lanes);
        const Complexes value = load_samples(x + bins - at - (lanes - 1));
        store_samples({hn::Mul(hn::Reverse(float_tag, value.re), all(scale)),
                       hn::Mul(hn::Reverse(float_tag, value.im), all(-scale))},
                      out + at);
    }
}

HWY_INLINE Complexes slope_of(Floats time, const Complexes& now, const Complexes& before)
{
    const Complexes change = minus(now, before);
    return {hn::Mul(time, change.re), hn::Mul(time, change.im)};
}

SlopeSums slope_sums_kernel(const float* t, const cf32* p, const cf32* q, const float* w,
                            const cf32* e, size_t samples)
{
    Complexes product = zeros();
    Floats energy = all(0);
    for (size_t n = 0; n < padded(samples); n += lanes) {
        const Complexes slope = slope_of(load(t + n), load_samples(p + n), load_samples(q + n));
        product = add_correlation(product, slope, load_samples(e + n));
        energy = hn::MulAdd(load(w + n), add_norm(all(0), slope), energy);
    }
    return {{total(product.re), total(product.im)}, total(energy)};
}

void add_slope_kernel(const float* t, cf32 beta, size_t samples, cf32* p, cf32* q, cf32* m,
                      bool accumulate)
{
    const Complexes factor = broadcast(beta);
    for (size_t n = 0; n < padded(samples); n += lanes) {
        const Complexes now = load_samples(p + n);
        const Complexes before = load_samples(q + n);
        const Complexes step = times(factor, slope_of(load(t + n), now, before));
        store_samples(plus(now, step), p + n);
        store_samples(plus(before, step), q + n);
        store_samples(accumulate ? plus(load_samples(m + n), step) : step, m + n);
    }
}

void conjugate_kernel(const cf32* x, size_t samples, cf32* out)
{
    for (size_t n = 0; n < padded(samples); n += lanes) {
        const Complexes value = load_samples(x + n);
        store_samples({value.re, hn::Neg(value.im)}, out + n);
    }
}

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(compare_kernel);
HWY_EXPORT(discount_phase_kernel);
HWY_EXPORT(discount_ringing_kernel);
HWY_EXPORT(cell_means_kernel);
HWY_EXPORT(sample_weights_kernel);
HWY_EXPORT(scaled_product_kernel);
HWY_EXPORT(subtract_rotation_kernel);
HWY_EXPORT(odd_powers_kernel);
HWY_EXPORT(slope_term_kernel);
HWY_EXPORT(lagged_dots_kernel);
HWY_EXPORT(mirror_kernel);
HWY_EXPORT(slope_sums_kernel);
HWY_EXPORT(add_slope_kernel);
HWY_EXPORT(conjugate_kernel);

namespace front_end_kernels {

void compare(const cf32* const* y, const cf32* const* p, cf32* const* e, size_t receivers,
             size_t samples, const Products& out)
{
    HWY_DYNAMIC_DISPATCH(compare_kernel)(y, p, e, receivers, samples, out);
}

void discount_phase(size_t samples, const Products& products)
{
    HWY_DYNAMIC_DISPATCH(discount_phase_kernel)(samples, products);
}

void discount_ringing(const cf32* const* e, size_t receivers, size_t samples, float* power)
{
    HWY_DYNAMIC_DISPATCH(discount_ringing_kernel)(e, receivers, samples, power);
}

float cell_means(const float* values, float cap, size_t cells, float* means)
{
    return HWY_DYNAMIC_DISPATCH(cell_means_kernel)(values, cap, cells, means);
}

double sample_weights(const float* power, const float* cell_weights, float level, float limit,
                      size_t cells, float* weights)
{
    return HWY_DYNAMIC_DISPATCH(sample_weights_kernel)(power, cell_weights, level, limit, cells,
                                                       weights);
}

void scaled_product(const float* a, const float* b, float scale, size_t samples, float* out)
{
    HWY_DYNAMIC_DISPATCH(scaled_product_kernel)(a, b, scale, samples, out);
}

void subtract_rotation(const cf32* p, const float* sines, size_t samples, cf32* e)
{
    HWY_DYNAMIC_DISPATCH(subtract_rotation_kernel)(p, sines, samples, e);
}

void odd_powers(const cf32* x, size_t orders, size_t samples, cf32* const* out)
{
    HWY_DYNAMIC_DISPATCH(odd_powers_kernel)(x, orders, samples, out);
}

void slope_term(const cf32* x, const cf32* before, const cf32* after, size_t samples, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(slope_term_kernel)(x, before, after, samples, out);
}

void lagged_dots(const cf32* a, const cf32* turned, const cf32* b, size_t lags, size_t samples,
                 cf64* out)
{
    HWY_DYNAMIC_DISPATCH(lagged_dots_kernel)(a, turned, b, lags, samples, out);
}

void mirror(const cf32* x, float scale, size_t bins, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(mirror_kernel)(x, scale, bins, out);
}

SlopeSums slope_sums(const float* t, const cf32* p, const cf32* q, const float* w, const cf32* e,
                     size_t samples)
{
    return HWY_DYNAMIC_DISPATCH(slope_sums_kernel)(t, p, q, w, e, samples);
}

void add_slope(const float* t, cf32 beta, size_t samples, cf32* p, cf32* q, cf32* m,
               bool accumulate)
{
    HWY_DYNAMIC_DISPATCH(add_slope_kernel)(t, beta, samples, p, q, m, accumulate);
}

void conjugate(const cf32* x, size_t samples, cf32* out)
{
    HWY_DYNAMIC_DISPATCH(conjugate_kernel)(x, samples, out);
}

} // namespace front_end_kernels
} // namespace gr::otfs_isac::dsp
#endif
