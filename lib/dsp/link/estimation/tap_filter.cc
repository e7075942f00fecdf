#include "dsp/link/estimation/tap_filter.h"

#include "dsp/math/linear_algebra.h"

#include <algorithm>
#include <array>

namespace gr::otfs_isac::dsp {
namespace {

// Keeps the Schur complement definite in single precision.
constexpr double least_ridge = 3e-5;

/// sinc(apart / 2) for an odd number of taps.
float odd_overlap(int32_t apart) { return float(1 - (apart & 2)) * float(2 / pi) / float(apart); }

} // namespace

TapFilter::TapFilter(size_t max_taps) : d_inverse(max_odd_taps * max_odd_taps)
{
    d_even.reserve(max_taps / 2 + 1);
    d_gains.reserve(d_even.capacity());
    d_overlaps.reserve(d_even.capacity() * max_odd_taps);
    d_odd.reserve(max_odd_taps);
}

void TapFilter::set(const float* priors, size_t taps, double energy)
{
    d_energy = energy;
    d_even.clear();
    d_odd.clear();
    d_gains.clear();
    const auto ridge = [&](size_t tap) { return 1 / (priors[tap] * energy) + least_ridge; };
    std::array<int32_t, max_odd_taps> odd_taps;
    odd_taps.fill(-1);
    for (uint32_t tap = 0; tap < taps; ++tap) {
        if (priors[tap] > 0 && tap % 2 == 1) {
            odd_taps[d_odd.size()] = int32_t(tap);
            d_odd.push_back(tap);
        } else if (priors[tap] > 0) {
            d_even.push_back(tap);
            d_gains.push_back(float(1 / (1 + ridge(tap))));
        }
    }
    d_overlaps.resize(d_even.size() * max_odd_taps);
    for (size_t even = 0; even < d_even.size(); ++even) {
        float* const overlaps = d_overlaps.data() + even * max_odd_taps;
        const auto tap = int32_t(d_even[even]);
        std::transform(odd_taps.begin(), odd_taps.end(), overlaps,
                       [tap](int32_t other) { return odd_overlap(other - tap); });
    }
    const size_t size = d_odd.size();
    for (size_t row = 0; row < size; ++row) {
        std::array<float, max_odd_taps> explained{};
        for (size_t even = 0; even < d_even.size(); ++even) {
            const float* const overlaps = d_overlaps.data() + even * max_odd_taps;
            const float weight = d_gains[even] * overlaps[row];
            for (size_t column = 0; column < max_odd_taps; ++column) {
                explained[column] += weight * overlaps[column];
            }
        }
        for (size_t column = 0; column < size; ++column) {
            d_inverse[row * size + column] =
                (row == column ? 1 + ridge(d_odd[row]) : 0) - explained[column];
        }
    }
    if (size > 0 && !invert_positive_definite(d_inverse.data(), size)) {
        std::fill(d_inverse.begin(), d_inverse.end(), 0);
    }
}

void TapFilter::apply(const cf32* in, cf32* out, size_t taps)
{
    using Part = std::array<float, max_odd_taps>;
    const size_t size = d_odd.size();
    Part real{};
    Part imaginary{};
    for (size_t even = 0; even < d_even.size(); ++even) {
        const cf32 value = in[d_even[even]] * d_gains[even];
        const float* const overlaps = d_overlaps.data() + even * max_odd_taps;
        for (size_t odd = 0; odd < max_odd_taps; ++odd) {
            real[odd] += overlaps[odd] * value.real();
            imaginary[odd] += overlaps[odd] * value.imag();
        }
    }
    std::array<cf64, max_odd_taps> solved{};
    for (size_t odd = 0; odd < size; ++odd) {
        const cf64 rest = in[d_odd[odd]] - cf32(real[odd], imaginary[odd]);
        for (size_t other = 0; other < size; ++other) {
            solved[other] += d_inverse[odd * size + other] * rest;
        }
    }
    std::fill_n(out, taps, cf32());
    for (size_t odd = 0; odd < size; ++odd) {
        out[d_odd[odd]] = cf32(solved[odd] / d_energy);
    }
    for (size_t even = 0; even < d_even.size(); ++even) {
        cf64 rest = in[d_even[even]];
        for (size_t odd = 0; odd < size; ++odd) {
            rest -= double(d_overlaps[even * max_odd_taps + odd]) * solved[odd];
        }
        out[d_even[even]] = cf32(rest * (d_gains[even] / d_energy));
    }
}

} // namespace gr::otfs_isac::dsp
