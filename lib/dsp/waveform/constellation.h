#pragma once

#include "dsp/math/types.h"

#include <gnuradio/otfs_isac/waveform.h>

namespace gr::otfs_isac::dsp {

size_t bits_per_symbol(Modulation modulation);

/// The points of Gray-coded square QAM with unit mean power, indexed by their bits.
///
/// The upper half of the bits gives the real part and the lower half the imaginary part. On each
/// axis the levels rise in Gray order (00, 01, 11, 10), so its first bit is 1 on the positive side.
std::vector<cf32> constellation(Modulation modulation);

} // namespace gr::otfs_isac::dsp
