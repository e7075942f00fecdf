#include "dsp/recordings/deinterleave.h"

#include "dsp/kernels/simd.h"

#include <algorithm>
#include <cstdint>
#include <type_traits>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/recordings/deinterleave.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

using Sample = std::complex<float>;

#if HWY_TARGET != HWY_SCALAR
namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::ScalableTag<float>;
using Words = hn::RebindToSigned<Floats>;
/// One lane holds one complex sample.
using Pairs = hn::Repartition<uint64_t, Floats>;
constexpr size_t components = hn::MaxLanes(Floats());
constexpr int32_t exponent_bits = 0x7f800000;

template <typename T>
HWY_INLINE hn::Vec<Pairs> load_components(const T* stored, hn::Vec<Words>& top_exponent)
{
    if constexpr (std::is_same_v<T, float>) {
        const auto values = hn::LoadU(Floats(), stored);
        const auto exponents =
            hn::And(hn::BitCast(Words(), values), hn::Set(Words(), exponent_bits));
        top_exponent = hn::Max(top_exponent, exponents);
        return hn::BitCast(Pairs(), values);
    } else {
        const auto words = hn::PromoteTo(Words(), hn::LoadU(hn::Rebind<T, Floats>(), stored));
        const auto scale = hn::Set(Floats(), 1.0F / (1 << (8 * sizeof(T) - 1)));
        return hn::BitCast(Pairs(), hn::Mul(hn::ConvertTo(Floats(), words), scale));
    }
}

/// `rows` interleave the channels `first`, `first + step`, ... Splitting them into the even and
/// the odd ones, again and again, leaves one vector a channel.
template <size_t Count>
HWY_INLINE void split(const hn::Vec<Pairs>* rows, Sample* const* out, size_t first, size_t step,
                      size_t instant)
{
    if constexpr (Count == 1) {
        if (out[first] != nullptr) {
            hn::StoreU(hn::BitCast(Floats(), rows[0]), Floats(),
                       reinterpret_cast<float*>(out[first] + instant));
        }
    } else {
        hn::Vec<Pairs> even[Count / 2];
        hn::Vec<Pairs> odd[Count / 2];
        for (size_t row = 0; row < Count / 2; ++row) {
            even[row] = hn::ConcatEven(Pairs(), rows[2 * row + 1], rows[2 * row]);
            odd[row] = hn::ConcatOdd(Pairs(), rows[2 * row + 1], rows[2 * row]);
        }
        split<Count / 2>(even, out, first, 2 * step, instant);
        split<Count / 2>(odd, out, first + step, 2 * step, instant);
    }
}

template <typename T, size_t Channels = 16>
size_t decode(const std::byte* bytes, size_t channels, size_t instants, Sample* const* out,
              bool& finite)
{
    if (channels != Channels) {
        if constexpr (Channels > 1) {
            return decode<T, Channels / 2>(bytes, channels, instants, out, finite);
        }
        return 0;
    }
    Sample* targets[Channels]; // A local copy need not be read again after each store.
    std::copy_n(out, Channels, targets);
    const T* stored = reinterpret_cast<const T*>(bytes);
    auto top_exponent = hn::Zero(Words());
    size_t done = 0;
    for (; done + components / 2 <= instants; done += components / 2) {
        hn::Vec<Pairs> rows[Channels];
        for (size_t row = 0; row < Channels; ++row, stored += components) {
            rows[row] = load_components(stored, top_exponent);
        }
        split<Channels>(rows, targets, 0, 1, done);
    }
    finite = finite && hn::AllFalse(Words(), hn::Eq(top_exponent, hn::Set(Words(), exponent_bits)));
    return done;
}
#else
template <typename T>
size_t decode(const std::byte*, size_t, size_t, Sample* const*, bool&)
{
    return 0;
}
#endif

size_t decode_vectors(const SampleType& type, const std::byte* stored, size_t channels,
                      size_t instants, Sample* const* out, bool& finite)
{
    if (type.big_endian) {
        return 0;
    }
    if (type.kind == 'f' && type.component_bytes == sizeof(float)) {
        return decode<float>(stored, channels, instants, out, finite);
    }
    if (type.kind == 'i' && type.component_bytes == sizeof(int16_t)) {
        return decode<int16_t>(stored, channels, instants, out, finite);
    }
    if (type.kind == 'i' && type.component_bytes == sizeof(int8_t)) {
        return decode<int8_t>(stored, channels, instants, out, finite);
    }
    return 0;
}

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(decode_vectors);

size_t deinterleave(const SampleType& type, const std::byte* stored, size_t channels,
                    size_t instants, std::complex<float>* const* out, bool& finite)
{
    return HWY_DYNAMIC_DISPATCH(decode_vectors)(type, stored, channels, instants, out, finite);
}

} // namespace gr::otfs_isac::dsp
#endif
