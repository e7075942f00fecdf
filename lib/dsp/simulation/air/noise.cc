#include "dsp/simulation/air/noise.h"

#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

/// Box-Muller, with 40 bits for the magnitude so that the tail reaches 1e-12.
cf32 gaussian(Random& random)
{
    const uint64_t bits = random.next();
    const float uniform = (float(int64_t(bits >> 24)) + 0.5F) * 0x1p-40F;
    const float angle_rad = float(int32_t(bits & 0xFFFFFF)) * float(two_pi * 0x1p-24);
    return std::polar(std::sqrt(-std::log(uniform)), angle_rad);
}

double real_gaussian(Random& random) { return std::sqrt(2.0) * gaussian(random).real(); }

} // namespace

void add_noise(Random& random, cf32* samples, size_t count)
{
    for (size_t n = 0; n < count; ++n) {
        samples[n] += gaussian(random);
    }
}

PhaseNoise::PhaseNoise(double rms_rad, double corner_cycles_per_sample, Random random)
    : d_random(random), d_memory(std::exp(-two_pi * corner_cycles_per_sample)),
      d_step_rad(rms_rad * std::sqrt(1 - d_memory * d_memory)),
      d_phase_rad(rms_rad * real_gaussian(d_random))
{
}

void PhaseNoise::apply(std::vector<AlignedVector<cf32>>& channels, size_t offset, size_t count)
{
    for (size_t n = offset; n < offset + count; ++n) {
        d_phase_rad = d_memory * d_phase_rad + d_step_rad * real_gaussian(d_random);
        const cf32 turn = std::polar(1.0F, float(d_phase_rad));
        for (auto& channel : channels) {
            channel[n] *= turn;
        }
    }
}

} // namespace gr::otfs_isac::dsp
