#pragma once

#include "dsp/math/random.h"
#include "dsp/math/types.h"

namespace gr::otfs_isac::dsp {

/// Adds circular Gaussian noise of power 1.
void add_noise(Random& random, cf32* samples, size_t count);

} // namespace gr::otfs_isac::dsp
