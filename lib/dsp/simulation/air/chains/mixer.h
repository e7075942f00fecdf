#pragma once

#include "dsp/simulation/air/signals/window.h"

#include <gnuradio/otfs_isac/channel_settings.h>

namespace gr::otfs_isac::dsp::air {

/// The drifting factor at this time.
cf32 drifted(const Drift& drift, double time_s);

/// An I/Q mixer's flaws over a window: output = gain * (x + image * conj(x) + level * offset).
/// The image's filter has three taps, so the first and last samples are not exact.
void mix(const ChainFlaws& flaws, double time_s, float level, const Samples& input,
         Samples& output);

/// Rounds I and Q to `bits` within +-full_scale, and clips them there. 0 bits change nothing.
void quantise(int bits, double full_scale, cf32* samples, size_t count);

} // namespace gr::otfs_isac::dsp::air
