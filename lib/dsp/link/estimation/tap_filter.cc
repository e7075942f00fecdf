#include "dsp/link/estimation/tap_filter.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/math/linear_algebra.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

// Keeps the Schur complement definite in single precision.
constexpr double least_ridge = 3e-5;

double ridge(float prior, double energy) { return 1 / (prior * energy) + least_ridge; }

/// sinc(apart / 2) for an odd number of taps.
float odd_overlap(int32_t apart) { return float(1 - (apart & 2)) * float(2 / pi) / float(apart); }

} // namespace

TapFilter::TapFilter(size_t max_taps) : d_factors(max_odd_taps * max_odd_taps)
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
    std::array<int32_t, max_odd_taps> odd_taps;
    odd_taps.fill(-1);
    for (uint32_t tap = 0; tap < taps; ++tap) {
        if (priors[tap] > 0 && tap % 2 == 1) {
            odd_taps[d_odd.size()] = int32_t(tap);
            d_odd.push_back(tap);
        } else if (priors[tap] > 0) {
            d_even.push_back(tap);
            d_gains.push_back(float(1 / (1 + ridge(priors[tap], energy))));
        }
    }
    d_overlaps.resize(d_even.size() * max_odd_taps);
    for (size_t even = 0; even < d_even.size(); ++even) {
        float* const overlaps = d_overlaps.data() + even * max_odd_taps;
        const auto tap = int32_t(d_even[even]);
        std::transform(odd_taps.begin(), odd_taps.end(), overlaps,
                       [tap](int32_t other) { return odd_overlap(other - tap); });
    }
    factor(priors);
}

// Odd taps a and b share (2 / pi)^2 cos(pi (a - b) / 2) / ((a - e) (b - e)) through even tap e.
// In partial fractions, the sum over e needs only one number for each odd tap.
void TapFilter::factor(const float* priors)
{
    const size_t size = d_odd.size();
    std::array<double, max_odd_taps> taps{};
    std::array<double, max_odd_taps> sums{};
    std::array<double, max_odd_taps> squares{};
    std::copy(d_odd.begin(), d_odd.end(), taps.begin());
    for (size_t even = 0; even < d_even.size(); ++even) {
        const double gain = d_gains[even] * (4 / (pi * pi));
        for (size_t odd = 0; odd < size; ++odd) {
            const double inverse = 1 / (taps[odd] - d_even[even]);
            sums[odd] += gain * inverse;
            squares[odd] += gain * inverse * inverse;
        }
    }
    for (size_t row = 0; row < size; ++row) {
        d_factors[row * size + row] = 1 + ridge(priors[d_odd[row]], d_energy) - squares[row];
        for (size_t column = 0; column < row; ++column) {
            const double cosine = (d_odd[row] - d_odd[column]) % 4 == 0 ? 1 : -1;
            d_factors[row * size + column] = d_factors[column * size + row] =
                cosine * (sums[row] - sums[column]) / (taps[row] - taps[column]);
        }
    }
    d_is_definite = size > 0 && factor_positive_definite(d_factors.data(), size);
}

double TapFilter::error_power() const
{
    return std::reduce(d_gains.begin(), d_gains.end(), 0.0) / d_energy;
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
    std::array<std::array<double, max_odd_taps>, 2> solved{};
    if (d_is_definite) {
        for (size_t odd = 0; odd < size; ++odd) {
            solved[0][odd] = in[d_odd[odd]].real() - real[odd];
            solved[1][odd] = in[d_odd[odd]].imag() - imaginary[odd];
        }
        for (auto& part : solved) {
            solve_factored(d_factors.data(), part.data(), size);
        }
    }
    std::copy(solved[0].begin(), solved[0].end(), real.begin());
    std::copy(solved[1].begin(), solved[1].end(), imaginary.begin());
    std::fill_n(out, taps, cf32());
    const auto scale = float(1 / d_energy);
    for (size_t odd = 0; odd < size; ++odd) {
        out[d_odd[odd]] = cf32(real[odd], imaginary[odd]) * scale;
    }
    for (size_t even = 0; even < d_even.size(); ++even) {
        const float* const overlaps = d_overlaps.data() + even * max_odd_taps;
        const cf32 explained(vectors::real_dot(overlaps, real.data(), max_odd_taps),
                             vectors::real_dot(overlaps, imaginary.data(), max_odd_taps));
        out[d_even[even]] = (in[d_even[even]] - explained) * (d_gains[even] * scale);
    }
}

} // namespace gr::otfs_isac::dsp
