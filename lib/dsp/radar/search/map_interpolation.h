// Interpolation between a few cells of a map.
#pragma once

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/line_peak.h"

namespace gr::otfs_isac::dsp {

inline constexpr size_t line_size = 15;
/// One longer than that, which makes it a whole number of vectors.
using Line = std::array<cf32, line_size + 1>;

// Weights that interpolate samples 0 ... count - 1 at `place`. Doppler rows alternate in sign.
inline Line interpolator(double place, size_t count, bool alternating)
{
    Line weights{};
    // Just off a whole number, the general form needs no special case.
    const double whole = std::round(place);
    const auto fraction = float(std::abs(place - whole) < 1e-4 ? 1e-4 : place - whole);
    float sine =
        std::sin(float(pi) * fraction) / float(pi) * (std::lround(whole) % 2 == 0 ? 1 : -1);
    for (size_t index = 0; index < count; ++index, sine = alternating ? sine : -sine) {
        weights[index] = sine / (float(whole) - float(index) + fraction);
    }
    return weights;
}

// A short interpolator passes this share of the noise. Dividing by it leaves peaks unbiased.
inline double seen_share(const Line& weights)
{
    return vectors::dot(weights.data(), weights.data(), weights.size()).real();
}

inline cf32 weighted(const Line& weights, const cf32* values, size_t stride, size_t count)
{
    cf32 sum = 0;
    for (size_t index = 0; index < count; ++index) {
        sum += weights[index].real() * values[index * stride];
    }
    return sum;
}

// The peak of `power_at` within `reach` steps of `centre`, and its height.
template <typename PowerAt>
std::pair<double, double> peak_near(double centre, double step, int reach, const PowerAt& power_at)
{
    std::array<double, 3> powers{power_at(centre - step), power_at(centre),
                                 power_at(centre + step)};
    for (int move = 0; move < reach && powers[1] < std::max(powers[0], powers[2]); ++move) {
        if (powers[2] > powers[0]) {
            centre += step;
            powers = {powers[1], powers[2], power_at(centre + step)};
        } else {
            centre -= step;
            powers = {power_at(centre - step), powers[0], powers[1]};
        }
    }
    const double offset = parabola_peak(powers[0], powers[1], powers[2]);
    return {centre + offset * step, powers[1] + offset * (powers[2] - powers[0]) / 4};
}

} // namespace gr::otfs_isac::dsp
