#pragma once

#include "dsp/math/random.h"
#include "dsp/simulation/air/signals/window.h"

#include <optional>

namespace gr::otfs_isac::dsp::air {

/// A Gaussian process whose spectrum is flat up to a corner, and falls as 1 / f^2 beyond it.
class LowPassNoise
{
public:
    LowPassNoise(double rms, double corner_cycles_per_step, Random random);

    double next();

private:
    Random d_random;
    double d_memory;
    double d_step;
    double d_value;
};

/// An oscillator's phase noise over the present window.
///
/// A phase-locked loop's noise is flat within the loop's bandwidth, and beyond it falls as the free
/// oscillator's does. Its reference adds flicker, 1 / f, from a tenth of that bandwidth down over
/// three decades. Synthesisers on one reference share the flicker, and nothing else.
class Oscillator
{
public:
    /// Without a `reference`, all of the noise is the loop's.
    Oscillator(double rms_rad, double bandwidth_cycles_per_sample, Random loop,
               std::optional<Random> reference);

    /// Moves the window on by a block.
    void advance();
    /// exp(j phase), for each sample of the window.
    const Samples& phasors() const { return d_phasors; }

private:
    void generate(size_t first);

    LowPassNoise d_loop;
    std::vector<LowPassNoise> d_flicker; ///< A corner in each decade
    double d_flicker_rad = 0;
    Samples d_phasors = Samples(window_samples);
};

} // namespace gr::otfs_isac::dsp::air
