#include "dsp/recordings/sample_codec.h"

#include "dsp/recordings/deinterleave.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <type_traits>

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the host must be little-endian");

namespace gr::otfs_isac::dsp {
namespace {

using Sample = std::complex<float>;

// Each channel makes its own pass over a tile, which therefore has to stay in the L1 cache.
constexpr std::size_t tile_bytes = 16384;

template <typename T, bool Swapped>
float decode_component(const std::byte* stored)
{
    std::array<std::byte, sizeof(T)> bytes{};
    std::memcpy(bytes.data(), stored, sizeof(T));
    if constexpr (Swapped) {
        std::reverse(bytes.begin(), bytes.end());
    }
    T value{};
    std::memcpy(&value, bytes.data(), sizeof(T));
    if constexpr (std::is_floating_point_v<T>) {
        return static_cast<float>(value);
    } else {
        constexpr std::int64_t full_scale = std::int64_t{1} << (8 * sizeof(T) - 1);
        constexpr std::int64_t centre = std::is_signed_v<T> ? 0 : full_scale;
        return static_cast<float>(static_cast<std::int32_t>(value - centre)) *
               (1.0F / static_cast<float>(full_scale));
    }
}

/// Decodes the instants from `done` on.
template <typename T, bool Swapped>
bool decode_as(const std::byte* stored, std::size_t channels, std::size_t done,
               std::size_t instants, Sample* const* out)
{
    const std::size_t stride = channels * 2 * sizeof(T);
    const std::size_t tile = std::max<std::size_t>(tile_bytes / stride, 8);
    bool finite = true;
    for (std::size_t first = done; first < instants; first += tile) {
        const std::size_t last = std::min(instants, first + tile);
        for (std::size_t channel = 0; channel < channels; ++channel) {
            if (out[channel] == nullptr) {
                continue;
            }
            const std::byte* source = stored + channel * 2 * sizeof(T);
            for (std::size_t n = first; n < last; ++n) {
                const float i = decode_component<T, Swapped>(source + n * stride);
                const float q = decode_component<T, Swapped>(source + n * stride + sizeof(T));
                if constexpr (std::is_floating_point_v<T>) {
                    finite = finite && std::isfinite(i) && std::isfinite(q);
                }
                out[channel][n] = {i, q};
            }
        }
    }
    return finite;
}

using Decoder = bool (*)(const std::byte*, std::size_t, std::size_t, std::size_t, Sample* const*);

template <typename T>
Decoder decoder_if_sized(const SampleType& type, Decoder otherwise = nullptr)
{
    if (type.component_bytes != sizeof(T)) {
        return otherwise;
    }
    return type.big_endian ? decode_as<T, true> : decode_as<T, false>;
}

Decoder decoder_for(const SampleType& type)
{
    switch (type.kind) {
    case 'f':
        return decoder_if_sized<float>(type, decoder_if_sized<double>(type));
    case 'i':
        return decoder_if_sized<std::int8_t>(
            type, decoder_if_sized<std::int16_t>(type, decoder_if_sized<std::int32_t>(type)));
    case 'u':
        return decoder_if_sized<std::uint8_t>(
            type, decoder_if_sized<std::uint16_t>(type, decoder_if_sized<std::uint32_t>(type)));
    default:
        return nullptr;
    }
}

std::int16_t to_int16(float value, std::size_t& clipped)
{
    const float scaled = value * 32768.0F;
    if (!(scaled >= -32768.0F && scaled <= 32767.0F)) {
        ++clipped;
        return static_cast<std::int16_t>(
            std::isnan(scaled) ? 0.0F : std::clamp(scaled, -32768.0F, 32767.0F));
    }
    return static_cast<std::int16_t>(scaled + std::copysign(0.5F, scaled));
}

} // namespace

bool is_supported(const SampleType& type) { return decoder_for(type) != nullptr; }

bool decode_samples(const SampleType& type, const std::byte* stored, std::size_t channels,
                    std::size_t instants, Sample* const* out)
{
    bool finite = true;
    const std::size_t done = deinterleave(type, stored, channels, instants, out, finite);
    return decoder_for(type)(stored, channels, done, instants, out) && finite;
}

std::size_t encode_samples(bool as_int16, const Sample* const* in, std::size_t channels,
                           std::size_t first, std::size_t instants, std::byte* stored)
{
    std::size_t clipped = 0;
    for (std::size_t channel = 0; channel < channels; ++channel) {
        const Sample* source = in[channel] + first;
        if (as_int16) {
            for (std::size_t n = 0; n < instants; ++n) {
                const std::array<std::int16_t, 2> pair{to_int16(source[n].real(), clipped),
                                                       to_int16(source[n].imag(), clipped)};
                std::memcpy(stored + (n * channels + channel) * sizeof(pair), &pair, sizeof(pair));
            }
        } else {
            for (std::size_t n = 0; n < instants; ++n) {
                std::memcpy(stored + (n * channels + channel) * sizeof(Sample), source + n,
                            sizeof(Sample));
            }
        }
    }
    return clipped;
}

} // namespace gr::otfs_isac::dsp
