#include "dsp/recordings/deinterleave.h"

#include "dsp/math/kernels/simd.h"

#include <algorithm>
#include <cstdint>
#include <cstring>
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

/// The types that radios write, in 1, 2, 4, 8 or 16 channels, take a single pass.
size_t decode_directly(const SampleType& type, const std::byte* stored, size_t channels,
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

/// Converts `count` components, which fill whole vectors. `Bits` is unsigned and of their size.
template <typename Bits>
bool convert(const SampleType& type, const std::byte* stored, size_t count, float* out)
{
    const hn::RebindToUnsigned<Floats> bits_tag;
    const bool big_endian = type.big_endian;
    const bool is_float = type.kind == 'f';
    const auto centre = hn::Set(bits_tag, type.kind == 'u' ? 1U << 31U : 0);
    const auto even_bytes = hn::Set(bits_tag, 0x00ff00ffU);
    auto top_exponent = hn::Zero(Words());
    for (size_t done = 0; done < count; done += components) {
        const auto loaded =
            hn::LoadU(hn::Rebind<Bits, Floats>(), reinterpret_cast<const Bits*>(stored) + done);
        auto bits = hn::Zero(bits_tag);
        if constexpr (sizeof(Bits) == sizeof(float)) {
            bits = loaded;
        } else {
            bits = hn::PromoteTo(bits_tag, loaded);
        }
        // Either way the component ends up at the top of its lane.
        if (big_endian) {
            bits = hn::Or(hn::ShiftLeft<8>(hn::And(bits, even_bytes)),
                          hn::And(hn::ShiftRight<8>(bits), even_bytes));
            bits = hn::Or(hn::ShiftLeft<16>(bits), hn::ShiftRight<16>(bits));
        } else {
            bits = hn::ShiftLeft<32 - 8 * sizeof(Bits)>(bits);
        }
        const auto words = hn::BitCast(Words(), hn::Xor(bits, centre));
        if (is_float) {
            top_exponent = hn::Max(top_exponent, hn::And(words, hn::Set(Words(), exponent_bits)));
            hn::Store(hn::BitCast(Floats(), words), Floats(), out + done);
        } else {
            hn::Store(hn::Mul(hn::ConvertTo(Floats(), words), hn::Set(Floats(), 0x1p-31F)),
                      Floats(), out + done);
        }
    }
    return hn::AllFalse(Words(), hn::Eq(top_exponent, hn::Set(Words(), exponent_bits)));
}

bool convert_doubles(const SampleType& /*type*/, const std::byte* stored, size_t count, float* out)
{
    // Left to the compiler, since Highway's DemoteTo makes infinity finite on some targets.
    for (size_t index = 0; index < count; ++index) {
        double value = 0;
        std::memcpy(&value, stored + index * sizeof(value), sizeof(value));
        out[index] = float(value);
    }
    return convert<uint32_t>({'f', sizeof(float), false}, reinterpret_cast<std::byte*>(out), count,
                             out);
}

/// `count` instants fill whole vectors.
void split_tile(const float* tile, size_t channels, size_t count, Sample* const* out)
{
    bool finite = true; // The conversion has looked already.
    if (decode<float>(reinterpret_cast<const std::byte*>(tile), channels, count, out, finite) > 0) {
        return;
    }
    if (channels == 3) {
        Sample* const targets[]{out[0], out[1], out[2]};
        for (size_t done = 0; done < count; done += components / 2) {
            hn::Vec<Pairs> rows[3];
            hn::LoadInterleaved3(Pairs(), reinterpret_cast<const uint64_t*>(tile) + 3 * done,
                                 rows[0], rows[1], rows[2]);
            for (size_t channel = 0; channel < 3; ++channel) {
                split<1>(rows + channel, targets, channel, 1, done);
            }
        }
        return;
    }
    for (size_t channel = 0; channel < channels; ++channel) {
        const float* source = tile + 2 * channel;
        auto* const target = reinterpret_cast<float*>(out[channel]);
        for (size_t first = 0; target != nullptr && first < count; first += components) {
#pragma GCC unroll 16
            for (size_t n = first; n < first + components; ++n, source += 2 * channels) {
                std::memcpy(target + 2 * n, source, sizeof(Sample));
            }
        }
    }
}

/// The others are converted a tile at a time, which stays in the L1 cache until it is split.
size_t decode_by_tiles(const SampleType& type, const std::byte* stored, size_t channels,
                       size_t instants, Sample* const* out, bool& finite)
{
    constexpr size_t tile_samples = 2048;
    constexpr size_t max_channels = 128;
    if (channels > max_channels || (type.component_bytes == sizeof(double) && type.big_endian)) {
        return 0;
    }
    const auto convert_tile = type.component_bytes == 1   ? convert<uint8_t>
                              : type.component_bytes == 2 ? convert<uint16_t>
                              : type.component_bytes == 4 ? convert<uint32_t>
                                                          : convert_doubles;
    alignas(64) float tile[2 * tile_samples];
    Sample* targets[max_channels];
    size_t done = 0;
    while (const size_t count =
               std::min(instants - done, tile_samples / channels) / components * components) {
        finite &= convert_tile(type, stored + 2 * done * channels * type.component_bytes,
                               2 * count * channels, tile);
        std::transform(out, out + channels, targets,
                       [done](Sample* first) { return first != nullptr ? first + done : nullptr; });
        split_tile(tile, channels, count, targets);
        done += count;
    }
    return done;
}

size_t decode_vectors(const SampleType& type, const std::byte* stored, size_t channels,
                      size_t instants, Sample* const* out, bool& finite)
{
    const size_t done = decode_directly(type, stored, channels, instants, out, finite);
    return done > 0 ? done : decode_by_tiles(type, stored, channels, instants, out, finite);
}
#else
size_t decode_vectors(const SampleType&, const std::byte*, size_t, size_t, Sample* const*, bool&)
{
    return 0;
}
#endif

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
