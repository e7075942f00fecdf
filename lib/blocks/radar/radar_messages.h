#pragma once

#include "dsp/radar/report.h"

#include <pmt/pmt.h>

namespace gr::otfs_isac {

/// A dictionary with the keys of the JSON report. Lists are PMT vectors, and null is PMT_NIL.
pmt::pmt_t report_message(const dsp::Report& report);

/// {frame, time_s, range_m, velocity_mps, power}. The axes are f64vectors. `power` is an f32vector
/// of power over the noise floor, with range running fastest.
pmt::pmt_t map_message(const dsp::Report& report, const dsp::RangeVelocityMap& map);

/// The map's message, and `cube`: complex values stored [velocity][range][tx][rx].
pmt::pmt_t cube_message(const dsp::Report& report, const dsp::RangeVelocityMap& map,
                        const dsp::RangeVelocityCube& cube);

} // namespace gr::otfs_isac
