#pragma once

#include "dsp/math/random.h"
#include "dsp/math/types.h"

namespace gr::otfs_isac::dsp {

/// Adds circular Gaussian noise of power 1.
void add_noise(Random& random, cf32* samples, size_t count);

/// An oscillator's phase: Gaussian, with a first-order low-pass spectrum.
class PhaseNoise
{
public:
    PhaseNoise(double rms_rad, double corner_cycles_per_sample, Random random);

    /// Turns the next `count` samples of every channel, from `offset` on, by the same phases.
    void apply(std::vector<AlignedVector<cf32>>& channels, size_t offset, size_t count);

private:
    Random d_random;
    double d_memory;
    double d_step_rad;
    double d_phase_rad;
};

} // namespace gr::otfs_isac::dsp
