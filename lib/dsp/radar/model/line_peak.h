// Helpers for cyclic lines of correlations, in which entry 0 is the position of interest.
#pragma once

#include "dsp/math/interpolation.h"
#include "dsp/radar/model/observation.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

inline size_t wrapped(ptrdiff_t index, size_t size)
{
    const auto count = ptrdiff_t(size);
    return size_t((index % count + count) % count);
}

/// A bound on an untapered peak's amplitude so many cells from it.
inline double sinc_envelope(double cells) { return 1 / std::max(1.0, pi * std::abs(cells)); }

struct LinePeak {
    double offset = 0;
    double gain = 0; ///< Its power over entry 0's
};

/// The highest entry from `first` to `last`, if it is clearly higher than entry 0. Otherwise zeros.
inline LinePeak stronger_peak(const cf32* line, size_t size, ptrdiff_t first, ptrdiff_t last)
{
    constexpr double least_gain = 1.5;
    ptrdiff_t best = 0;
    float highest = 0;
    size_t at = wrapped(first, size);
    for (ptrdiff_t index = first; index <= last; ++index, at = at + 1 < size ? at + 1 : 0) {
        if (std::norm(line[at]) > highest) {
            highest = std::norm(line[at]);
            best = index;
        }
    }
    if (!(highest > least_gain * std::norm(line[0]))) {
        return {};
    }
    const auto magnitude = [&](ptrdiff_t index) { return std::abs(line[wrapped(index, size)]); };
    return {double(best) + parabola_peak(magnitude(best - 1), magnitude(best), magnitude(best + 1)),
            double(highest) / std::norm(line[0])};
}

inline void wrap_profile(const Profile& profile, cf32* line, size_t size)
{
    std::fill_n(line, size, cf32());
    for (ptrdiff_t offset = -profile_reach; offset <= profile_reach; ++offset) {
        line[wrapped(offset, size)] = profile[offset + profile_reach];
    }
}

inline Profile unwrap_profile(const cf32* line, size_t size)
{
    Profile profile;
    for (ptrdiff_t offset = -profile_reach; offset <= profile_reach; ++offset) {
        profile[offset + profile_reach] = line[wrapped(offset, size)];
    }
    return profile;
}

} // namespace gr::otfs_isac::dsp
