#include "dsp/link/estimation/tap_detector.h"

#include "dsp/link/estimation/spreading_map.h"
#include "dsp/math/kernels/vectors.h"

#include <algorithm>
#include <array>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t reach = 8;
// The window's noise bandwidth in taps: a path's powers add up to so many times its own.
constexpr float taps_per_look = 3;
constexpr size_t stretch_taps = 32;
// A prior that is too small by less than this costs next to nothing.
constexpr float hidden_ratio = 4;

/// sinc(x) / (1 - x^2), at half bins.
constexpr std::array<float, 2 * reach + 1> shape{
    0,    0.0080841F, 0, -0.0242522F, 0, 0.1697653F, 0.5F, 0.8488264F, 1, 0.8488264F,
    0.5F, 0.1697653F, 0, -0.0242522F, 0, 0.0080841F, 0};

} // namespace

TapDetector::TapDetector(size_t max_taps)
    : d_windowed(max_taps + 2 * reach), d_powers(max_taps), d_bare_powers(max_taps)
{
}

cf32 TapDetector::windowed(const cf32* taps, size_t count, size_t tap)
{
    cf32 sum;
    for (size_t other = std::max(tap, reach) - reach; other < std::min(tap + reach, count);
         ++other) {
        sum += taps[other] * shape[other + reach - tap];
    }
    return sum;
}

void TapDetector::start(size_t taps, double energy)
{
    d_taps = taps;
    d_energy = energy;
    d_antennas = 0;
    std::fill_n(d_powers.begin(), taps, 0.0F);
    std::fill_n(d_bare_powers.begin(), taps, 0.0F);
}

void TapDetector::add(const cf32* taps, const cf32* correlations)
{
    ++d_antennas;
    vectors::combine(taps, 1 / d_energy, correlations, d_windowed.data(), d_taps);
    vectors::add_power(d_windowed.data(), d_bare_powers.data(), d_taps);
    std::fill_n(d_windowed.begin(), d_taps + 2 * reach, cf32());
    cf32* const middle = d_windowed.data() + reach;
    for (const ptrdiff_t apart : {-2, 0, 2}) {
        vectors::combine(middle + apart, shape[reach + apart] / d_energy, correlations,
                         middle + apart, d_taps);
    }
    for (size_t offset = 0; offset < shape.size(); ++offset) {
        if (shape[offset] != 0) {
            cf32* const target = d_windowed.data() + offset;
            vectors::combine(target, shape[offset], taps, target, d_taps);
        }
    }
    vectors::add_power(middle, d_powers.data(), d_taps);
}

double TapDetector::detect(double nats, double noise_factor, float* powers)
{
    const auto noise = float(noise_factor * taps_per_look / 2 / d_energy);
    const float all_noise = noise * float(d_antennas);
    const float scale = 1 / (taps_per_look * float(d_antennas));
    const auto threshold =
        noise * float(noise_threshold(d_antennas, nats + std::log(double(d_taps) / taps_per_look)));
    const size_t looks = stretch_taps / 4; // Independent powers under the window
    const auto stretch_threshold =
        noise *
        float(noise_threshold(d_antennas * looks, nats + std::log(double(d_taps))) / double(looks));
    const float* const seen = d_powers.data();
    float strongest = 0;
    for (size_t first = 0; first < d_taps; first += stretch_taps) {
        const size_t end = std::min(first + stretch_taps, d_taps);
        float weak_sum = all_noise * float(first + stretch_taps - end);
        size_t strong = 0;
        for (size_t tap = first; tap < end; ++tap) {
            weak_sum += seen[tap] > threshold ? all_noise : seen[tap];
            strong += size_t(seen[tap] > threshold);
        }
        const float weak_mean = weak_sum / stretch_taps;
        std::fill(powers + first, powers + end,
                  weak_mean > stretch_threshold ? (weak_mean - all_noise) * scale : 0);
        for (size_t tap = first; strong > 0 && tap < end; ++tap) {
            // A peak's flanks belong to it, since its path lies between them.
            const float near = std::max(
                {seen[tap > 0 ? tap - 1 : 0], seen[tap], seen[std::min(tap + 1, d_taps - 1)]});
            if (near > threshold) {
                powers[tap] = std::max(seen[tap] - all_noise, all_noise) * scale;
                strongest = std::max(strongest, near);
            }
        }
    }
    for (size_t tap = 0; tap < d_taps; tap += 2) {
        if (d_bare_powers[tap] > threshold + hidden_ratio * seen[tap]) {
            powers[tap] = d_bare_powers[tap] * scale;
        }
    }
    return strongest / threshold;
}

} // namespace gr::otfs_isac::dsp
