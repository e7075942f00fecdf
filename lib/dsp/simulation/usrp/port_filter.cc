#include "dsp/simulation/usrp/port_filter.h"

#include "dsp/math/interpolation.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {

PortFilter::PortFilter(size_t longest_push) : d_stream(memory_samples + longest_push) {}

void PortFilter::push(const cf32* samples, int64_t count)
{
    const int64_t forgotten = d_filled - memory_samples;
    if (forgotten > 0) {
        std::copy_n(d_stream.begin() + forgotten, memory_samples, d_stream.begin());
    }
    std::copy_n(samples, count, d_stream.begin() + memory_samples);
    d_first += forgotten;
    d_filled = memory_samples + count;
}

void PortFilter::design(double fraction)
{
    constexpr double width = 0.9;
    constexpr double kaiser_beta = 6;
    constexpr int64_t half = tap_count / 2;
    for (int64_t tap = 0; tap < tap_count; ++tap) {
        const double lag = double(tap - half + 1) - fraction;
        d_taps[tap] = float(windowed_sinc(lag, width, half, kaiser_beta));
    }
    d_fraction = fraction;
}

void PortFilter::sample(int64_t position, double offset, cf32* samples, int64_t count)
{
    const double whole = std::floor(offset);
    if (offset - whole != d_fraction) {
        design(offset - whole);
    }
    std::fill_n(samples, count, cf32());
    const int64_t start = position + int64_t(whole) - tap_count / 2 + 1 - d_first;
    const int64_t forgotten = std::clamp<int64_t>(-start, 0, count);
    if (forgotten == count) {
        return;
    }
    auto* output = reinterpret_cast<float*>(samples + forgotten);
    for (int64_t tap = 0; tap < tap_count; tap += 4) {
        const auto* input = reinterpret_cast<const float*>(&d_stream[start + forgotten + tap]);
        const std::array taps{d_taps[tap], d_taps[tap + 1], d_taps[tap + 2], d_taps[tap + 3]};
        for (int64_t part = 0; part < 2 * (count - forgotten); ++part) {
            output[part] += taps[0] * input[part] + taps[1] * input[part + 2] +
                            taps[2] * input[part + 4] + taps[3] * input[part + 6];
        }
    }
}

} // namespace gr::otfs_isac::dsp
