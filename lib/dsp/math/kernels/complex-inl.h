// A vector of complex numbers, as one vector of real parts and one of imaginary parts.
// Include it after <hwy/highway.h>; it is compiled once for each target.
#if defined(OTFS_ISAC_COMPLEX_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OTFS_ISAC_COMPLEX_INL_H
#undef OTFS_ISAC_COMPLEX_INL_H
#else
#define OTFS_ISAC_COMPLEX_INL_H
#endif

#include "dsp/math/types.h"

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using FloatTag = hn::ScalableTag<float>;
using Floats = hn::Vec<FloatTag>;
constexpr FloatTag float_tag;
constexpr size_t lanes = hn::MaxLanes(float_tag);

// Floats in one Complexes in memory, where `lanes` real parts precede the imaginary parts.
constexpr size_t row_floats = 2 * lanes;

// On arm64 a constructor that the compiler writes lacks the target's options, and cannot make a
// vector. So these two types spell theirs out, and std::array must not hold vectors.
struct Complexes {
    HWY_INLINE Complexes() {}
    HWY_INLINE Complexes(Floats real, Floats imaginary) : re(real), im(imaginary) {}

    Floats re;
    Floats im;
};

// Unroll every loop over one of these, which keeps it in registers.
template <size_t Count, typename Value = Complexes>
struct Registers {
    HWY_INLINE Registers() {}
    HWY_INLINE Value& operator[](size_t index) { return values[index]; }
    HWY_INLINE const Value& operator[](size_t index) const { return values[index]; }
    HWY_INLINE Value* data() { return values; }
    HWY_INLINE void fill(const Value& value)
    {
        for (Value& element : values) {
            element = value;
        }
    }

    Value values[Count];
};

HWY_INLINE Complexes zeros() { return {hn::Zero(float_tag), hn::Zero(float_tag)}; }

HWY_INLINE Complexes broadcast(const cf32& value)
{
    return {hn::Set(float_tag, value.real()), hn::Set(float_tag, value.imag())};
}

// `row` is aligned to a vector.
HWY_INLINE Complexes load_row(const float* row)
{
    return {hn::Load(float_tag, row), hn::Load(float_tag, row + lanes)};
}

HWY_INLINE void store_row(const Complexes& value, float* row)
{
    hn::Store(value.re, float_tag, row);
    hn::Store(value.im, float_tag, row + lanes);
}

// `samples` may have any alignment.
HWY_INLINE Complexes load_samples(const cf32* samples)
{
    Complexes value = zeros();
    hn::LoadInterleaved2(float_tag, reinterpret_cast<const float*>(samples), value.re, value.im);
    return value;
}

HWY_INLINE void store_samples(const Complexes& value, cf32* samples)
{
    hn::StoreInterleaved2(value.re, value.im, float_tag, reinterpret_cast<float*>(samples));
}

HWY_INLINE Complexes plus(const Complexes& a, const Complexes& b)
{
    return {hn::Add(a.re, b.re), hn::Add(a.im, b.im)};
}

HWY_INLINE Complexes minus(const Complexes& a, const Complexes& b)
{
    return {hn::Sub(a.re, b.re), hn::Sub(a.im, b.im)};
}

HWY_INLINE Complexes times(const Complexes& a, const Complexes& b)
{
    return {hn::NegMulAdd(a.im, b.im, hn::Mul(a.re, b.re)),
            hn::MulAdd(a.im, b.re, hn::Mul(a.re, b.im))};
}

// sum + conj(a) * b
HWY_INLINE Complexes add_correlation(const Complexes& sum, const Complexes& a, const Complexes& b)
{
    return {hn::MulAdd(a.im, b.im, hn::MulAdd(a.re, b.re, sum.re)),
            hn::NegMulAdd(a.im, b.re, hn::MulAdd(a.re, b.im, sum.im))};
}

// Swapping the parts before and after a forward transform makes it an inverse one.
HWY_INLINE Complexes swapped(const Complexes& value) { return {value.im, value.re}; }

} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
