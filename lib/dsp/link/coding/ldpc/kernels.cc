#include "dsp/link/coding/ldpc/kernels.h"

#include "dsp/math/kernels/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/link/coding/ldpc/kernels.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using ldpc_kernels::Layer;

constexpr hn::ScalableTag<int8_t> level_tag;
constexpr hn::ScalableTag<uint8_t> size_tag;
using Levels = hn::Vec<decltype(level_tag)>;
using Sizes = hn::Vec<decltype(size_tag)>;
constexpr size_t level_lanes = hn::MaxLanes(level_tag);
static_assert(level_lanes <= ldpc_kernels::padding);

/// 6 ln(1 + exp(-x / 6)), rounded.
HWY_INLINE Sizes correction(Sizes x)
{
    alignas(16) static constexpr uint8_t table[16] = {4, 4, 3, 3, 2, 2, 2, 2,
                                                      1, 1, 1, 1, 1, 1, 1, 0};
    const Sizes index = hn::Min(x, hn::Set(size_tag, 15));
#if HWY_TARGET == HWY_SCALAR
    return hn::Set(size_tag, table[hn::GetLane(index)]);
#else
    return hn::TableLookupBytes(hn::LoadDup128(size_tag, table), index);
#endif
}

/// How sure the sum of two bits is: 2 atanh(tanh(a / 2) tanh(b / 2)), in levels.
HWY_INLINE Sizes box_plus(Sizes a, Sizes b)
{
    const Sizes smaller = hn::Min(a, b);
    return hn::SaturatedSub(hn::Add(smaller, correction(hn::SaturatedAdd(a, b))),
                            correction(hn::Sub(hn::Max(a, b), smaller)));
}

HWY_INLINE Sizes size_of(Levels levels)
{
    return hn::BitCast(size_tag, hn::Abs(hn::Max(levels, hn::Set(level_tag, -ldpc_max_level))));
}

HWY_INLINE Levels as_message(Sizes size)
{
    return hn::BitCast(level_tag, hn::Min(size, hn::Set(size_tag, ldpc_max_message_level)));
}

template <typename FloatTag>
HWY_INLINE void quantise_vector(FloatTag tag, const float* llrs, int8_t* levels)
{
    const hn::Rebind<int8_t, FloatTag> narrow_tag;
    const auto limit = hn::Set(tag, ldpc_max_input_level);
    const auto scaled = hn::Mul(hn::LoadU(tag, llrs), hn::Set(tag, -ldpc_levels_per_llr));
    const auto number = hn::IfThenZeroElse(hn::IsNaN(scaled), scaled);
    const auto rounded = hn::Round(hn::Min(hn::Max(number, hn::Neg(limit)), limit));
    const auto whole = hn::ConvertTo(hn::RebindToSigned<FloatTag>(), rounded);
    hn::StoreU(hn::DemoteTo(narrow_tag, whole), narrow_tag, levels);
}

void quantise_kernel(const float* llrs, size_t count, int8_t* levels)
{
    const hn::ScalableTag<float> tag;
    size_t index = 0;
    for (; index + hn::Lanes(tag) <= count; index += hn::Lanes(tag)) {
        quantise_vector(tag, llrs + index, levels + index);
    }
    for (; index < count; ++index) {
        quantise_vector(hn::CappedTag<float, 1>(), llrs + index, levels + index);
    }
}

void update_kernel(const Layer& layer, int8_t* const* columns, int8_t* messages, int8_t* scratch)
{
    const size_t checks = layer.checks;
    const size_t edges = layer.edges;
    const int8_t* const* const beliefs = layer.beliefs;
    const size_t vectors = (checks + level_lanes - 1) / level_lanes;

    // All beliefs are read before any is written, because writing rotates the column.
    for (size_t vector = 0; vector < vectors; ++vector) {
        const int8_t* const old = messages + vector * edges * level_lanes;
        int8_t* const inputs = scratch + vector * (edges + 4) * level_lanes;
        Sizes weakest = hn::Set(size_tag, 255);
        Sizes others = weakest;
        Levels signs = hn::Zero(level_tag);
        for (size_t edge = 0; edge < edges; ++edge) {
            const Levels input =
                hn::SaturatedSub(hn::LoadU(level_tag, beliefs[edge] + vector * level_lanes),
                                 hn::Load(level_tag, old + edge * level_lanes));
            hn::Store(input, level_tag, inputs + edge * level_lanes);
            const Sizes size = size_of(input);
            others = box_plus(others, hn::Max(size, weakest));
            weakest = hn::Min(size, weakest);
            signs = hn::Xor(signs, input);
        }
        int8_t* const summary = inputs + edges * level_lanes;
        hn::Store(hn::BitCast(level_tag, weakest), level_tag, summary);
        hn::Store(as_message(others), level_tag, summary + level_lanes);
        hn::Store(as_message(box_plus(others, weakest)), level_tag, summary + 2 * level_lanes);
        hn::Store(signs, level_tag, summary + 3 * level_lanes);
    }

    // Backwards, so that a column's second copy overwrites what ran past the end of its first.
    for (size_t vector = vectors; vector-- > 0;) {
        int8_t* const sent = messages + vector * edges * level_lanes;
        const int8_t* const inputs = scratch + vector * (edges + 4) * level_lanes;
        const int8_t* const summary = inputs + edges * level_lanes;
        const Levels weakest = hn::Load(level_tag, summary);
        const Levels to_weakest = hn::Load(level_tag, summary + level_lanes);
        const Levels to_others = hn::Load(level_tag, summary + 2 * level_lanes);
        const Levels signs = hn::Load(level_tag, summary + 3 * level_lanes);
        for (size_t edge = 0; edge < edges; ++edge) {
            const Levels input = hn::Load(level_tag, inputs + edge * level_lanes);
            const Levels size = hn::IfThenElse(
                hn::Eq(hn::BitCast(level_tag, size_of(input)), weakest), to_weakest, to_others);
            const Levels message = hn::IfThenElse(
                hn::Lt(hn::Xor(signs, input), hn::Zero(level_tag)), hn::Neg(size), size);
            const Levels belief = hn::SaturatedAdd(input, message);
            // Only what saturation let in may be taken out again, or sure bits would decay.
            hn::Store(hn::Sub(belief, input), level_tag, sent + edge * level_lanes);
            int8_t* const place = columns[edge] + vector * level_lanes;
            hn::Store(belief, level_tag, place);
            hn::StoreU(belief, level_tag, place + checks);
        }
    }
}

size_t failed_checks_kernel(const Layer& layer)
{
    size_t failed = 0;
    for (size_t first = 0; first < layer.checks; first += level_lanes) {
        Levels signs = hn::Zero(level_tag);
        for (size_t edge = 0; edge < layer.edges; ++edge) {
            signs = hn::Xor(signs, hn::LoadU(level_tag, layer.beliefs[edge] + first));
        }
        const auto exists = hn::FirstN(level_tag, HWY_MIN(layer.checks - first, level_lanes));
        failed += hn::CountTrue(level_tag, hn::And(exists, hn::Lt(signs, hn::Zero(level_tag))));
    }
    return failed;
}

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(quantise_kernel);
HWY_EXPORT(update_kernel);
HWY_EXPORT(failed_checks_kernel);

namespace ldpc_kernels {

void quantise(const float* llrs, size_t count, int8_t* levels)
{
    HWY_DYNAMIC_DISPATCH(quantise_kernel)(llrs, count, levels);
}

void update(const Layer& layer, int8_t* const* columns, int8_t* messages, int8_t* scratch)
{
    HWY_DYNAMIC_DISPATCH(update_kernel)(layer, columns, messages, scratch);
}

size_t failed_checks(const Layer& layer)
{
    return HWY_DYNAMIC_DISPATCH(failed_checks_kernel)(layer);
}

} // namespace ldpc_kernels
} // namespace gr::otfs_isac::dsp
#endif
