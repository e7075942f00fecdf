#pragma once

#include <gnuradio/otfs_isac/waveform.h>
#include <pmt/pmt.h>

namespace gr::otfs_isac {

/// Reads {mode: "search" | "track", beamformer: c32vector, amplitudes: f32vector (optional)} into
/// normalised windows. Throws std::invalid_argument, naming what is wrong.
Windows parse_windows_message(const pmt::pmt_t& message, size_t tx, size_t grid_bins);

} // namespace gr::otfs_isac
