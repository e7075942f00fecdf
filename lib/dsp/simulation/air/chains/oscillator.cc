#include "dsp/simulation/air/chains/oscillator.h"

namespace gr::otfs_isac::dsp::air {
namespace {

constexpr double flicker_share = 0.1; // Of the variance
constexpr int flicker_decades = 3;
constexpr size_t flicker_step = 32; // Samples; it is straight in between.

/// The sum of four uniform numbers, with variance 1. The filter sums many of these in turn.
double nearly_gaussian(Random& random)
{
    const uint64_t bits = random.next();
    const auto sum =
        int64_t((bits & 0xFFFF) + (bits >> 16 & 0xFFFF) + (bits >> 32 & 0xFFFF) + (bits >> 48));
    return double(sum - int64_t(2) * 0xFFFF) * (std::sqrt(3.0) / 0x10000);
}

} // namespace

LowPassNoise::LowPassNoise(double rms, double corner_cycles_per_step, Random random)
    : d_random(random), d_memory(std::exp(-two_pi * corner_cycles_per_step)),
      d_step(rms * std::sqrt(1 - d_memory * d_memory)), d_value(rms * nearly_gaussian(d_random))
{
}

double LowPassNoise::next()
{
    d_value = d_memory * d_value + d_step * nearly_gaussian(d_random);
    return d_value;
}

Oscillator::Oscillator(double rms_rad, double bandwidth_cycles_per_sample, Random loop,
                       std::optional<Random> reference)
    : d_loop(rms_rad * std::sqrt(reference ? 1 - flicker_share : 1), bandwidth_cycles_per_sample,
             loop)
{
    for (int decade = 1; reference && decade <= flicker_decades; ++decade) {
        d_flicker.emplace_back(rms_rad * std::sqrt(flicker_share / flicker_decades),
                               bandwidth_cycles_per_sample * flicker_step * std::pow(0.1, decade),
                               Random(reference->next()));
        d_flicker_rad += d_flicker.back().next();
    }
    generate(0);
}

void Oscillator::advance()
{
    std::copy(d_phasors.begin() + block_samples, d_phasors.end(), d_phasors.begin());
    generate(window_samples - block_samples);
}

void Oscillator::generate(size_t first)
{
    for (; first < window_samples; first += flicker_step) {
        double next_rad = 0;
        for (LowPassNoise& decade : d_flicker) {
            next_rad += decade.next();
        }
        const double rise_rad = (next_rad - d_flicker_rad) / flicker_step;
        for (size_t n = first; n < first + flicker_step; ++n) {
            d_flicker_rad += rise_rad;
            d_phasors[n] = std::polar(1.0F, float(d_flicker_rad + d_loop.next()));
        }
    }
}

} // namespace gr::otfs_isac::dsp::air
