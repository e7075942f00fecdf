#pragma once

#include "dsp/math/interpolation.h"
#include "dsp/radar/model/correlation_cube.h"

#include <gnuradio/otfs_isac/radar_settings.h>

namespace gr::otfs_isac::dsp {

/// The grid that covers the settings' span with Doppler bins of `bin_cycles`, and a margin for
/// interpolation and training. It has no more than `max_rows` rows, centred on zero Doppler.
CellGrid cover_span(const RadarSettings& settings, double bin_cycles, size_t max_rows);

/// The width in samples of the correlation peak of a flat spectrum whose neighbouring samples have
/// this correlation.
double cell_width_from_correlation(double correlation);

/// Throws std::invalid_argument, naming the keys to lower, if the radar would need too much memory.
void require_memory(double bytes);

} // namespace gr::otfs_isac::dsp
