#include "dsp/link/sync/frame_tracker.h"

#include "dsp/link/sync/clock_corrector.h"
#include "dsp/math/interpolation.h"

#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

constexpr double unknown_clock = 40e-6;
constexpr double arrival_drift_bins = 0.01;
// The first profile comes from pilots alone, so the first whole frame moves the arrival.
constexpr double first_arrival_bins = 0.2;
constexpr size_t match_reach_taps = 12;
// Two draws of the same Rayleigh taps are about 0.8 alike.
constexpr double least_likeness = 0.5;
// Such a pair's match is off by a sixth of a bin; in square bins for each unit of unlikeness.
constexpr double unlike_variance = 0.15;
// The carrier and the profile are means over about so many frames.
constexpr size_t memory = 16;
// Measuring a decoded frame costs nearly as much as decoding it, so only one in so many is.
constexpr int64_t measuring_period = 8;
// Of a profile's strongest tap: below it, what is no longer seen is forgotten.
constexpr float least_tap_share = 1e-6F;
// Of the power: paths that hold less may fall outside the prefix.
constexpr double negligible_share = 1e-3;

} // namespace

FrameResult::FrameResult(const FrameFormat& format)
    : payload(format.slots()), symbols(format.data_slots()),
      profile(TapGrid(format.waveform()).size)
{
    peaks.reserve(TapEstimator::max_peaks);
}

FrameTracker::FrameTracker(const Waveform& waveform)
    : d_waveform(waveform), d_grid(waveform), d_profile(d_grid.size), d_scratch(d_grid.size),
      d_ours(d_grid.size), d_theirs(d_grid.size)
{
}

void FrameTracker::reset(const FrameForecast& known)
{
    const auto period = double(d_waveform.frame_samples());
    d_index = known.index;
    d_header = known.header;
    d_is_numbered = known.is_numbered;
    d_updates = d_merged = 0;
    d_carrier_bins = known.carrier_bins;
    d_timing = {double(known.start), period / (1 + known.clock_offset)};
    d_covariance = {{{std::norm(first_arrival_bins * 2 / d_grid.per_sample), 0},
                     {0, std::norm(unknown_clock * period)}}};
    d_profile.set_terms(0);
}

double FrameTracker::clock_offset() const
{
    return double(d_waveform.frame_samples()) / d_timing[1] - 1;
}

FrameForecast FrameTracker::forecast(int64_t index) const
{
    const double arrival = d_timing[0] + double(index - d_index) * d_timing[1];
    const double limit = ClockCorrector::max_offset(d_waveform);
    FrameForecast forecast{index,          std::llround(arrival),
                           d_header,       d_is_numbered,
                           d_carrier_bins, std::clamp(clock_offset(), -limit, limit),
                           &d_profile};
    forecast.header.frame += uint64_t(index - d_index);
    forecast.may_coast = d_updates >= memory / 2 && index % measuring_period != 0;
    forecast.later_taps = std::lround((arrival - double(forecast.start)) * d_grid.per_sample);
    return forecast;
}

void FrameTracker::advance(int64_t index)
{
    const auto frames = double(index - d_index);
    auto& [arrival, period] = d_covariance;
    d_index = index;
    d_timing[0] += frames * d_timing[1];
    arrival[0] += 2 * frames * arrival[1] + frames * frames * period[1] +
                  std::abs(frames) * std::norm(2 * arrival_drift_bins / d_grid.per_sample);
    period[0] = arrival[1] += frames * period[1];
    period[1] += std::abs(frames) * std::norm(ClockCorrector::drift_per_frame * d_timing[1]);
}

void FrameTracker::measure(size_t state, double error, double variance)
{
    const std::array<double, 2> shared = d_covariance[state];
    const double total = shared[state] + variance;
    for (size_t row = 0; row < 2; ++row) {
        d_timing[row] += shared[row] / total * error;
        for (size_t column = 0; column < 2; ++column) {
            d_covariance[row][column] -= shared[row] * shared[column] / total;
        }
    }
}

// Amplitudes, rather than powers, let the weaker paths count.
FrameTracker::Match FrameTracker::match(const DelayProfile& profile, double expected_taps)
{
    const size_t taps = d_grid.size;
    d_profile.sum(d_ours);
    profile.sum(d_theirs);
    for (std::vector<float>* values : {&d_ours, &d_theirs}) {
        std::transform(values->begin(), values->end(), values->begin(),
                       [](float power) { return std::sqrt(power); });
    }
    const ptrdiff_t first = std::lround(expected_taps) - ptrdiff_t(match_reach_taps);
    std::array<double, 2 * match_reach_taps + 1> products{};
    for (size_t index = 0; index < products.size(); ++index) {
        const ptrdiff_t later = first + ptrdiff_t(index);
        const size_t lost = std::min(size_t(std::abs(later)), taps);
        products[index] = vectors::real_dot(d_ours.data() + (later > 0 ? 0 : lost),
                                            d_theirs.data() + (later > 0 ? lost : 0), taps - lost);
    }
    const double* const best = std::max_element(products.begin() + 1, products.end() - 1);
    const auto level = [](double product) { return std::log(product + 1e-30); };
    return {double(first + (best - products.data())) +
                parabola_peak(level(best[-1]), level(best[0]), level(best[1])),
            *best / std::sqrt(d_profile.power() * profile.power() + 1e-30)};
}

void FrameTracker::merge(const DelayProfile& profile, double later_taps, double weight)
{
    const double whole = std::floor(-later_taps);
    const double scale = weight / (profile.power() + 1e-30);
    d_scratch.set_terms(0);
    d_scratch.add(d_profile, float(1 - weight), 0);
    d_scratch.add(profile, float(scale * (1 + later_taps + whole)), ptrdiff_t(whole));
    d_scratch.add(profile, float(scale * (-later_taps - whole)), ptrdiff_t(whole) + 1);
    float* const end = d_scratch[d_scratch.terms()];
    const float least = least_tap_share * *std::max_element(d_scratch[0], end);
    std::replace_if(d_scratch[0], end, [least](float power) { return power < least; }, 0);
    while (d_scratch.terms() > 1 && d_scratch.power(d_scratch.terms() - 1) == 0) {
        d_scratch.set_terms(d_scratch.terms() - 1);
    }
    d_profile = d_scratch;
}

// Of the spans of one prefix that hold nearly the most power, the middle one becomes the prefix.
void FrameTracker::centre()
{
    d_profile.sum(d_ours);
    const size_t width = std::min(d_grid.prefix + 1, d_grid.size);
    const size_t spans = d_grid.size - width + 1;
    double power = std::accumulate(d_ours.begin(), d_ours.begin() + ptrdiff_t(width) - 1, 0.0);
    for (size_t first = 0; first < spans; ++first) {
        power += d_ours[first + width - 1];
        d_theirs[first] = float(power);
        power -= d_ours[first];
    }
    const float* const begin = d_theirs.data();
    const float* low = std::max_element(begin, begin + spans);
    const float* high = low;
    const auto enough = float((1 - negligible_share) * *low);
    while (low > begin && low[-1] >= enough) {
        --low;
    }
    while (high + 1 < begin + spans && high[1] >= enough) {
        ++high;
    }
    const ptrdiff_t later = d_grid.first + ((low - begin) + (high - begin)) / 2;
    if (later != 0) {
        d_timing[0] += double(later) / d_grid.per_sample;
        d_scratch.set_terms(0);
        d_scratch.add(d_profile, 1, -later);
        d_profile = d_scratch;
    }
}

void FrameTracker::update(int64_t index, const FrameResult& result)
{
    advance(index);
    d_header = result.header;
    d_is_numbered = true;
    ++d_updates;
    if (result.profile.terms() == 0 || !(result.profile.power() > 0)) {
        return;
    }
    const auto later_taps = [&] {
        return (d_timing[0] - double(result.start)) * d_grid.per_sample;
    };
    const Match found = match(result.profile, later_taps());
    const double error = (found.later_taps - later_taps()) / d_grid.per_sample;
    const double variance =
        (std::norm(0.02) + unlike_variance * std::max(1 - found.likeness, 0.0)) *
        std::norm(2 / d_grid.per_sample);
    if (found.likeness < least_likeness) {
        d_merged = 0;
    } else if (error * error > 25 * (d_covariance[0][0] + variance) && d_merged > 2) {
        d_timing[0] += error; // Samples were lost, which says nothing of the clock
    } else {
        measure(0, error, variance);
    }
    const auto period = double(d_waveform.frame_samples());
    measure(1, period / (1 + result.drift.clock_offset) - d_timing[1],
            result.drift.clock_variance * period * period);
    d_carrier_bins += (result.drift.carrier_bins - d_carrier_bins) /
                      double(std::clamp<size_t>(d_merged, 1, memory / 2));
    d_merged = std::min(d_merged + 1, memory);
    // While the filter is still far off, its error would stay in the profile.
    const bool is_young = d_merged > 1 && d_merged < memory / 2;
    merge(result.profile, is_young ? found.later_taps : later_taps(), 1 / double(d_merged));
    centre();
}

} // namespace gr::otfs_isac::dsp
