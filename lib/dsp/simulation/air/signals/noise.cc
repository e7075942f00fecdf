#include "dsp/simulation/air/signals/noise.h"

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

} // namespace

void add_noise(Random& random, cf32* samples, size_t count)
{
    for (size_t n = 0; n < count; ++n) {
        samples[n] += gaussian(random);
    }
}

} // namespace gr::otfs_isac::dsp
