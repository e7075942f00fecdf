#include "dsp/bistatic/frame_resampler.h"

#include "dsp/math/interpolation.h"
#include "dsp/math/kernels/simd.h"
#include "dsp/math/kernels/vectors.h"

#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/bistatic/frame_resampler.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

/// out[n] = the sum over t of filter[t] in[n + t], for `count` samples, a multiple of 64.
void filter_run_kernel(const cf32* in, const float* filter, size_t taps, size_t count, cf32* out)
{
    constexpr hn::ScalableTag<float> tag;
    constexpr size_t lanes = hn::MaxLanes(tag);
    constexpr size_t chains = 8; // Enough independent sums to hide a multiplication's latency
    const auto* const parts = reinterpret_cast<const float*>(in);
    for (size_t first = 0; first < 2 * count; first += chains * lanes) {
        hn::Vec<decltype(tag)> sums[chains];
        for (auto& sum : sums) {
            sum = hn::Zero(tag);
        }
        for (size_t tap = 0; tap < taps; ++tap) {
            const auto weight = hn::Set(tag, filter[tap]);
            for (size_t chain = 0; chain < chains; ++chain) {
                const auto values = hn::LoadU(tag, parts + first + 2 * tap + chain * lanes);
                sums[chain] = hn::MulAdd(weight, values, sums[chain]);
            }
        }
        for (size_t chain = 0; chain < chains; ++chain) {
            hn::StoreU(sums[chain], tag, reinterpret_cast<float*>(out) + first + chain * lanes);
        }
    }
}

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(filter_run_kernel);

namespace {

constexpr size_t run_samples = 64;
/// Interpolating linearly between so many filters errs by (pi / 256)^2 / 8, which is -94 dB.
constexpr size_t fractions = 256;
/// Kaiser's rules for 86 dB.
constexpr double kaiser_beta = 8.5;
constexpr double taps_times_transition = 5.5;
constexpr double fullest_band = 0.9;

size_t taps_for(double band)
{
    return 2 * size_t(std::ceil(taps_times_transition / (1 - std::min(band, fullest_band)) / 2));
}

} // namespace

FrameResampler::FrameResampler(size_t max_samples, double band)
    : d_max_samples(max_samples), d_taps(taps_for(band)), d_filters((fractions + 1) * d_taps),
      d_filter(d_taps),
      d_input(size_t((max_samples + run_samples) * (1 + FrameClock::max_step_error)) + d_taps + 4)
{
    const double reach = double(d_taps) / 2;
    for (size_t fraction = 0; fraction <= fractions; ++fraction) {
        for (size_t tap = 0; tap < d_taps; ++tap) {
            const double lag = double(tap) + 1 - reach - double(fraction) / fractions;
            d_filters[fraction * d_taps + tap] = float(windowed_sinc(lag, 1, reach, kaiser_beta));
        }
    }
}

void FrameResampler::resample(const SampleHistory& history, int64_t origin, const FrameClock& clock,
                              size_t count, cf32* output)
{
    require(count <= d_max_samples && std::abs(clock.first_sample) < 1e9 &&
                std::abs(clock.step_samples - 1) <= FrameClock::max_step_error,
            "a frame's clock is out of range");
    const double earliest = std::floor(clock.first_sample) - 1;
    const double first_input = earliest + 1 - double(d_taps) / 2;
    history.read(origin + int64_t(first_input), d_input.size(), d_input.data());
    const double phase_rad = clock.phase_rad + two_pi * clock.turns_per_sample * first_input;
    vectors::rotate(d_input.data(), std::polar(1.0, -phase_rad), -clock.turns_per_sample,
                    d_input.data(), d_input.size());

    constexpr double middle = (run_samples - 1) / 2.0;
    std::array<cf32, run_samples> run;
    for (size_t first = 0; first < count; first += run_samples) {
        const double place =
            clock.first_sample - earliest + (double(first) + middle) * clock.step_samples - middle;
        const auto row = size_t(place * fractions);
        const auto share = float(place * fractions - double(row));
        const float* const below = &d_filters[row % fractions * d_taps];
        for (size_t tap = 0; tap < d_taps; ++tap) {
            d_filter[tap] = below[tap] + share * (below[d_taps + tap] - below[tap]);
        }
        HWY_DYNAMIC_DISPATCH(filter_run_kernel)
        (&d_input[row / fractions], d_filter.data(), d_taps, run_samples, run.data());
        std::copy_n(run.data(), std::min(run_samples, count - first), output + first);
    }
}

} // namespace gr::otfs_isac::dsp
#endif
