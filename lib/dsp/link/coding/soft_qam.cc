#include "dsp/link/coding/soft_qam.h"

#include "dsp/math/kernels/simd.h"
#include "dsp/waveform/constellation.h"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/link/coding/soft_qam.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "dsp/math/kernels/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

constexpr bool has_bit(size_t rank, size_t bit, size_t bits)
{
    return (((rank ^ (rank >> 1)) >> (bits - 1 - bit)) & 1) != 0;
}

// exp(x) for x <= 0, to a percent where it matters, as (1 + x / 64 + (x / 64)^2 / 2)^64.
HWY_INLINE Floats decay(Floats x)
{
    const Floats small = hn::Mul(hn::Max(x, hn::Set(float_tag, -30)), hn::Set(float_tag, 1 / 64.F));
    const Floats one = hn::Set(float_tag, 1);
    Floats value = hn::MulAdd(hn::MulAdd(small, hn::Set(float_tag, 0.5F), one), small, one);
    for (int squaring = 0; squaring < 6; ++squaring) {
        value = hn::Mul(value, value);
    }
    return value;
}

template <size_t Bits>
HWY_INLINE Floats level(size_t rank, float half_step)
{
    return hn::Set(float_tag, half_step * (float(2 * rank + 1) - float(1 << Bits)));
}

template <size_t Bits>
void axis_llrs(const float* values, const float* precisions, size_t count, float half_step,
               float* planes)
{
    for (size_t at = 0; at < count; at += lanes) {
        const Floats value = hn::Load(float_tag, values + at);
        Registers<2 * Bits, Floats> nearest;
        nearest.fill(hn::Set(float_tag, 1e30F));
#pragma GCC unroll 16
        for (size_t rank = 0; rank < 1 << Bits; ++rank) {
            const Floats error = hn::Sub(value, level<Bits>(rank, half_step));
#pragma GCC unroll 4
            for (size_t bit = 0; bit < Bits; ++bit) {
                Floats& least = nearest[2 * bit + size_t(has_bit(rank, bit, Bits))];
                least = hn::Min(least, hn::Mul(error, error));
            }
        }
        for (size_t bit = 0; bit < Bits; ++bit) {
            hn::Store(hn::Mul(hn::Sub(nearest[2 * bit], nearest[2 * bit + 1]),
                              hn::Load(float_tag, precisions + at)),
                      float_tag, planes + bit * count + at);
        }
    }
}

// Leaves the means in `values` and the variances in `precisions`.
template <size_t Bits>
void axis_moments(float* values, float* precisions, size_t count, float half_step,
                  const float* planes)
{
    for (size_t at = 0; at < count; at += lanes) {
        const Floats value = hn::Load(float_tag, values + at);
        const Floats precision = hn::Load(float_tag, precisions + at);
        Registers<1 << Bits, Floats> metrics;
        Floats best = hn::Set(float_tag, -1e30F);
#pragma GCC unroll 16
        for (size_t rank = 0; rank < 1 << Bits; ++rank) {
            const Floats error = hn::Sub(value, level<Bits>(rank, half_step));
            metrics[rank] = hn::Neg(hn::Mul(hn::Mul(error, error), precision));
#pragma GCC unroll 4
            for (size_t bit = 0; bit < Bits; ++bit) {
                if (has_bit(rank, bit, Bits)) {
                    metrics[rank] =
                        hn::Add(metrics[rank], hn::Load(float_tag, planes + bit * count + at));
                }
            }
            best = hn::Max(best, metrics[rank]);
        }
        Floats total = hn::Zero(float_tag);
        Floats first = total;
        Floats second = total;
#pragma GCC unroll 16
        for (size_t rank = 0; rank < 1 << Bits; ++rank) {
            const Floats weight = decay(hn::Sub(metrics[rank], best));
            const Floats moment = hn::Mul(weight, level<Bits>(rank, half_step));
            total = hn::Add(total, weight);
            first = hn::Add(first, moment);
            second = hn::MulAdd(moment, level<Bits>(rank, half_step), second);
        }
        const Floats mean = hn::Div(first, total);
        hn::Store(mean, float_tag, values + at);
        hn::Store(hn::Max(hn::NegMulAdd(mean, mean, hn::Div(second, total)), hn::Zero(float_tag)),
                  float_tag, precisions + at);
    }
}

void llr_kernel(size_t bits, const float* values, const float* precisions, size_t count,
                float half_step, float* planes)
{
    constexpr std::array kernels{axis_llrs<1>, axis_llrs<2>, axis_llrs<3>, axis_llrs<4>};
    kernels[bits - 1](values, precisions, count, half_step, planes);
}

void moment_kernel(size_t bits, float* values, float* precisions, size_t count, float half_step,
                   const float* planes)
{
    constexpr std::array kernels{axis_moments<1>, axis_moments<2>, axis_moments<3>,
                                 axis_moments<4>};
    kernels[bits - 1](values, precisions, count, half_step, planes);
}

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {
namespace {

size_t axis_bits(Modulation modulation) { return (bits_per_symbol(modulation) + 1) / 2; }

float half_step(Modulation modulation)
{
    const auto points = float(1 << bits_per_symbol(modulation));
    return modulation == Modulation::bpsk ? 1 : std::sqrt(1.5F / (points - 1));
}

float* parts(AlignedVector<cf32>& values) { return reinterpret_cast<float*>(values.data()); }

template <size_t Bits>
void map_bits(const uint8_t* bits, const cf32* points, size_t count, cf32* symbols)
{
    for (size_t symbol = 0; symbol < count; ++symbol, bits += Bits) {
        size_t label = 0;
        for (size_t bit = 0; bit < Bits; ++bit) {
            label |= size_t(bits[bit]) << (Bits - 1 - bit / 2 - bit % 2 * Bits / 2);
        }
        symbols[symbol] = points[label];
    }
}

} // namespace

HWY_EXPORT(llr_kernel);
HWY_EXPORT(moment_kernel);

SoftQam::SoftQam(size_t symbols)
    : d_symbols(symbols), d_stride((symbols + 15) / 16 * 16), d_estimates(d_stride),
      d_precisions(d_stride), d_planes(max_bits / 2 * d_stride)
{
    for (size_t modulation = 0; modulation <= size_t(Modulation::qam256); ++modulation) {
        d_points.push_back(constellation(Modulation(modulation)));
    }
}

void SoftQam::map(Modulation modulation, const uint8_t* bits, cf32* symbols) const
{
    constexpr std::array mappers{map_bits<1>, map_bits<2>, map_bits<4>, map_bits<6>, map_bits<8>};
    mappers[size_t(modulation)](bits, d_points[size_t(modulation)].data(), d_symbols, symbols);
}

void SoftQam::load(const cf32* estimates, const float* precisions)
{
    std::copy_n(estimates, d_symbols, d_estimates.begin());
    float* const both = parts(d_precisions);
    for (size_t symbol = 0; symbol < d_symbols; ++symbol) {
        both[2 * symbol] = both[2 * symbol + 1] = precisions[symbol];
    }
}

void SoftQam::llrs(Modulation modulation, const cf32* estimates, const float* precisions,
                   float* llrs)
{
    load(estimates, precisions);
    const size_t planes = axis_bits(modulation);
    HWY_DYNAMIC_DISPATCH(llr_kernel)
    (planes, parts(d_estimates), parts(d_precisions), 2 * d_stride, half_step(modulation),
     parts(d_planes));
    if (modulation == Modulation::bpsk) {
        std::transform(d_planes.data(), d_planes.data() + d_symbols, llrs,
                       [](cf32 pair) { return pair.real(); });
        return;
    }
    auto* const pairs = reinterpret_cast<cf32*>(llrs);
    for (size_t plane = 0; plane < planes; ++plane) {
        const cf32* const source = d_planes.data() + plane * d_stride;
        for (size_t symbol = 0; symbol < d_symbols; ++symbol) {
            pairs[symbol * planes + plane] = source[symbol];
        }
    }
}

void SoftQam::moments(Modulation modulation, const cf32* estimates, const float* precisions,
                      const float* prior_llrs, cf32* means, float* variances)
{
    load(estimates, precisions);
    const size_t planes = axis_bits(modulation);
    const bool is_real = modulation == Modulation::bpsk;
    if (prior_llrs == nullptr) {
        std::fill_n(d_planes.begin(), planes * d_stride, cf32());
    } else if (is_real) {
        std::copy_n(prior_llrs, d_symbols, d_planes.begin());
    } else {
        const auto* const pairs = reinterpret_cast<const cf32*>(prior_llrs);
        for (size_t plane = 0; plane < planes; ++plane) {
            cf32* const target = d_planes.data() + plane * d_stride;
            for (size_t symbol = 0; symbol < d_symbols; ++symbol) {
                target[symbol] = pairs[symbol * planes + plane];
            }
        }
    }
    HWY_DYNAMIC_DISPATCH(moment_kernel)
    (planes, parts(d_estimates), parts(d_precisions), 2 * d_stride, half_step(modulation),
     parts(d_planes));
    const float imaginary = is_real ? 0 : 1;
    for (size_t symbol = 0; symbol < d_symbols; ++symbol) {
        means[symbol] = {d_estimates[symbol].real(), imaginary * d_estimates[symbol].imag()};
        variances[symbol] = d_precisions[symbol].real() + imaginary * d_precisions[symbol].imag();
    }
}

} // namespace gr::otfs_isac::dsp
#endif
