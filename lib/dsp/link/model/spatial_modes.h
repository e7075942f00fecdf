#pragma once

#include "dsp/link/model/bin_kernels.h"
#include "dsp/math/rows.h"

#include <array>

namespace gr::otfs_isac::dsp {

/// The eigenvectors of a covariance across the receive antennas.
struct SpatialModes {
    /// `covariance` is packed by bins::lower().
    SpatialModes(const cf64* covariance, size_t rx);

    std::array<double, bins::max_rx> powers{};
    std::array<std::array<cf64, bins::max_rx>, bins::max_rx> vectors{}; ///< [mode][antenna]
};

/// Mixes the rows into their modes, each of unit mean power. Nothing is lost, and a strong
/// interferer ends in one row alone. False if all are silent.
bool whiten_antennas(const Rows<cf32>& in, size_t rx, size_t count, Rows<cf32>& out);

} // namespace gr::otfs_isac::dsp
