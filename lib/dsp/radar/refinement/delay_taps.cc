#include "dsp/radar/refinement/delay_taps.h"

#include "dsp/radar/model/grid_layout.h"
#include "dsp/radar/model/line_peak.h"

#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t tap_count = std::tuple_size_v<Profile>;
constexpr double ridge = 3e-3;
constexpr size_t steps_per_sample = 4;
// Taps are least certain at the band's edge, so their response is read through a narrower band.
constexpr double read_widening = 1.1;
// A recursive filter rings for longer than a symmetric one.
constexpr double skirt_margin = 5;

} // namespace

// Levinson's recursion.
Profile solve_taps(const Autocorrelation& autocorrelation, const Profile& profile)
{
    std::array<cf64, tap_count> predictor{1.0};
    std::array<cf64, tap_count> taps{};
    double error = autocorrelation[0].real() * (1 + ridge);
    for (size_t order = 0; order < tap_count && error > 0; ++order) {
        cf64 mismatch = 0;
        cf64 explained = 0;
        for (size_t index = 0; index < order; ++index) {
            mismatch += cf64(autocorrelation[order - index]) * predictor[index];
            explained += cf64(autocorrelation[order - index]) * taps[index];
        }
        const cf64 reflection = -mismatch / error;
        if (std::norm(reflection) >= 1) {
            break;
        }
        const auto before = predictor;
        for (size_t index = 1; index <= order; ++index) {
            predictor[index] += reflection * std::conj(before[order - index]);
        }
        error *= 1 - std::norm(reflection);
        const cf64 step = (cf64(profile[order]) - explained) / error;
        for (size_t index = 0; index <= order; ++index) {
            taps[index] += step * std::conj(predictor[order - index]);
        }
    }
    Profile result;
    std::transform(taps.begin(), taps.end(), result.begin(), [](cf64 tap) { return cf32(tap); });
    return result;
}

double filter_skirt(double cells) { return std::pow(0.4 / std::max(1.0, std::abs(cells)), 2); }

TapPeaks find_tap_peaks(const Profile& taps, double cell_samples, double least_share)
{
    constexpr size_t steps = (tap_count - 1) * steps_per_sample + 1;
    std::array<float, steps> kernel{};
    for (size_t step = 0; step < steps; ++step) {
        kernel[step] =
            float(sinc(double(step) / (steps_per_sample * read_widening * cell_samples)));
    }
    std::array<double, steps> response{};
    for (size_t step = 0; step < steps; ++step) {
        cf32 sum = 0;
        for (size_t tap = 0; tap < tap_count; ++tap) {
            sum +=
                taps[tap] * kernel[std::abs(ptrdiff_t(step) - ptrdiff_t(tap * steps_per_sample))];
        }
        response[step] = std::norm(sum);
    }

    TapPeaks found;
    double total = 0;
    while (found.count < found.peaks.size()) {
        TapPeaks::Peak best;
        for (size_t step = 1; step + 1 < steps; ++step) {
            const double power = response[step];
            if (power <= best.share || power < std::max(response[step - 1], response[step + 1])) {
                continue;
            }
            const double offset = parabola_peak(response[step - 1], power, response[step + 1]);
            const double delay = (double(step) + offset) / steps_per_sample - profile_reach;
            if (std::all_of(found.peaks.begin(), found.peaks.begin() + found.count,
                            [&](const TapPeaks::Peak& stronger) {
                                const double cells = (delay - stronger.delay) / cell_samples;
                                return std::abs(cells) > 1 &&
                                       power > stronger.share *
                                                   std::max(least_share,
                                                            skirt_margin * filter_skirt(cells));
                            })) {
                best = {delay, power};
            }
        }
        if (best.share == 0) {
            break;
        }
        found.peaks[found.count++] = best;
        total += best.share;
    }
    for (size_t index = 0; index < found.count; ++index) {
        found.peaks[index].share /= total;
    }
    return found;
}

} // namespace gr::otfs_isac::dsp
