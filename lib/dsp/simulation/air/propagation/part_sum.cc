#include "dsp/simulation/air/propagation/part_sum.h"

#include "dsp/simulation/air/signals/rotation.h"

namespace gr::otfs_isac::dsp::air {
namespace {

constexpr double most_turn_rad = 0.07;
constexpr size_t longest_step = 1024;

double swing_m(const RayPart& part, double time_s)
{
    double sum = 0;
    for (const Swing& swing : part.swings) {
        sum += swing.amplitude_m * std::sin(two_pi * swing.frequency_hz * time_s + swing.phase_rad);
    }
    return sum;
}

/// A bound on how fast the part's gain changes. A swing's own frequency counts too.
double bandwidth_hz(const RayPart& part, double turns_per_m)
{
    double sum = std::abs(part.doppler_hz);
    for (const Swing& swing : part.swings) {
        sum +=
            (1 + two_pi * std::abs(turns_per_m * swing.amplitude_m)) * std::abs(swing.frequency_hz);
    }
    return sum;
}

} // namespace

void PartSum::compute(const std::vector<RayPart>& parts, const Window& window, double turns_per_m,
                      double samples_per_m)
{
    double fastest_hz = 0;
    double mean_m = 0;
    bool swings = false;
    for (const RayPart& part : parts) {
        fastest_hz = std::max(fastest_hz, bandwidth_hz(part, turns_per_m));
        mean_m += swing_m(part, window.middle_s()) / double(parts.size());
        swings = swings || !part.swings.empty();
    }
    d_mean_advance_samples = mean_m * samples_per_m;
    d_needs_slope = swings && samples_per_m != 0;
    d_step = longest_step;
    while (d_step > least_step &&
           two_pi * fastest_hz * double(d_step) > most_turn_rad * window.sample_rate_hz) {
        d_step /= 2;
    }
    const size_t knots = window_samples / d_step + 1;
    std::fill_n(d_gains.begin(), knots, 0);
    std::fill_n(d_advances.begin(), knots, 0);
    for (const RayPart& part : parts) {
        cf64 wave = part.gain * std::polar(1.0, two_pi * part.doppler_hz * window.time_s(0));
        const cf64 turn =
            std::polar(1.0, two_pi * part.doppler_hz * double(d_step) / window.sample_rate_hz);
        for (size_t knot = 0; knot < knots; ++knot, wave *= turn) {
            auto gain = cf32(wave);
            if (swings) {
                const double place_m = swing_m(part, window.time_s(double(knot * d_step)));
                gain *= phasor(place_m * turns_per_m);
                d_advances[knot] += gain * float((place_m - mean_m) * samples_per_m);
            }
            d_gains[knot] += gain;
        }
    }
}

void PartSum::apply(Samples& signal, const Samples& falling) const
{
    const auto step = int(d_step);
    for (size_t knot = 0; knot < window_samples / d_step; ++knot) {
        cf32* run = signal.data() + knot * d_step;
        const cf32 gain = d_gains[knot];
        const cf32 gain_rise = (d_gains[knot + 1] - gain) / float(step);
        for (int n = 0; n < step; ++n) {
            run[n] *= gain + gain_rise * float(n);
        }
        if (d_needs_slope) {
            const cf32* slope = falling.data() + knot * d_step;
            const cf32 advance = d_advances[knot];
            const cf32 advance_rise = (d_advances[knot + 1] - advance) / float(step);
            for (int n = 0; n < step; ++n) {
                run[n] -= slope[n] * (advance + advance_rise * float(n));
            }
        }
    }
}

} // namespace gr::otfs_isac::dsp::air
