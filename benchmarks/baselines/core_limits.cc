#include "baselines/core_limits.h"

#include "dsp/math/kernels/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "baselines/core_limits.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "dsp/math/kernels/complex-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

template <size_t Count>
HWY_INLINE float total(const Registers<Count, Floats>& sums)
{
    Floats sum = hn::Zero(float_tag);
    for (const Floats& addend : sums.values) {
        sum = hn::Add(sum, addend);
    }
    return hn::GetLane(hn::SumOfLanes(float_tag, sum));
}

double multiply_adds(size_t rounds)
{
    // Enough chains to fill two pipelines of six cycles, and few enough for 16 registers.
    constexpr size_t chains = 12;
    Registers<chains, Floats> sums;
    for (size_t chain = 0; chain < chains; ++chain) {
        sums[chain] = hn::Iota(float_tag, float(chain));
    }
    const Floats half = hn::Set(float_tag, 0.5F);
    for (size_t round = 0; round < rounds; ++round) {
#pragma GCC unroll 12
        for (Floats& sum : sums.values) {
            sum = hn::MulAdd(sum, half, half);
        }
    }
    // The sums are positive; testing that keeps the loop from being optimised away.
    return total(sums) > 0 ? 2.0 * double(rounds * chains * lanes) : 0;
}

float sum_values(const float* values, size_t count)
{
    Registers<4, Floats> sums;
    sums.fill(hn::Zero(float_tag));
    for (const float* end = values + count; values != end;) {
#pragma GCC unroll 4
        for (Floats& sum : sums.values) {
            sum = hn::Add(sum, hn::Load(float_tag, values));
            values += lanes;
        }
    }
    return total(sums);
}

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(multiply_adds);
HWY_EXPORT(sum_values);

double run_multiply_adds(size_t rounds) { return HWY_DYNAMIC_DISPATCH(multiply_adds)(rounds); }

float read_memory(const AlignedVector<float>& values)
{
    require(values.size() % 64 == 0, "the memory to read must be a multiple of 64 floats");
    return HWY_DYNAMIC_DISPATCH(sum_values)(values.data(), values.size());
}

} // namespace gr::otfs_isac::dsp
#endif
