#pragma once

#include "dsp/math/types.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace gr::otfs_isac::dsp {

/// Holds I and Q within +-1, as UHD's converters do without a word. NaN becomes 0.
inline void saturate(cf32* samples, int64_t count)
{
    auto* parts = reinterpret_cast<float*>(samples);
    for (int64_t index = 0; index < 2 * count; ++index) {
        const float part = parts[index];
        parts[index] = std::isnan(part) ? 0.0F : std::clamp(part, -1.0F, 1.0F);
    }
}

/// The number of samples whose I or Q is NaN, or not below `level` in size.
inline int count_clipped(const cf32* samples, int64_t count, float level)
{
    const auto* parts = reinterpret_cast<const float*>(samples);
    int inside = 0;
    for (int64_t index = 0; index < count; ++index) {
        inside +=
            int(std::fabs(parts[2 * index]) < level) & int(std::fabs(parts[2 * index + 1]) < level);
    }
    return int(count) - inside;
}

} // namespace gr::otfs_isac::dsp
