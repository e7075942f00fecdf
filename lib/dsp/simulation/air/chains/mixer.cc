#include "dsp/simulation/air/chains/mixer.h"

namespace gr::otfs_isac::dsp::air {

cf32 drifted(const Drift& drift, double time_s)
{
    return cf32(
        std::exp(drift.depth * std::sin(two_pi * time_s / drift.period_s + drift.phase_rad)));
}

void mix(const ChainFlaws& flaws, double time_s, float level, const Samples& input, Samples& output)
{
    const cf32 gain = drifted(flaws.gain_drift, time_s);
    const cf32 flaw_gain = gain * drifted(flaws.flaw_drift, time_s);
    const cf32 image = flaw_gain * cf32(flaws.image.gain);
    // sin(2 pi f) is the response of (x[n + 1] - x[n - 1]) / 2j.
    const cf32 slope = flaw_gain * cf32(flaws.image.slope) * cf32(0, -0.5F);
    const cf32 offset = flaw_gain * cf32(flaws.offset) * level;
    for (size_t n = 1; n + 1 < window_samples; ++n) {
        output[n] = gain * input[n] + image * std::conj(input[n]) +
                    slope * std::conj(input[n + 1] - input[n - 1]) + offset;
    }
    output.front() = input.front();
    output.back() = input.back();
}

void quantise(int bits, double full_scale, cf32* samples, size_t count)
{
    if (bits == 0) {
        return;
    }
    constexpr float rounder = 12582912; // Adding 1.5 * 2^23 leaves no bits for a fraction.
    const float top = std::ldexp(1.0F, bits - 1);
    const float step = float(full_scale) / top;
    auto* values = reinterpret_cast<float*>(samples);
    for (size_t n = 0; n < 2 * count; ++n) {
        const float code = std::min(std::max(values[n] / step, -top), top - 1) + rounder;
        values[n] = (code - rounder) * step;
    }
}

} // namespace gr::otfs_isac::dsp::air
