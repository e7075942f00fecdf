// How a map is cut into work. It depends on the shape alone, never on the thread count or on a
// timing, so that the same input always gives the same bits.
#pragma once

#include "dsp/radar/map/map_shape.h"

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::otfs_isac::dsp {

/// Requested delays that are near enough to come out of one inverse FFT.
struct DelayWindow {
    struct Column {
        size_t index; ///< into MapShape::delays
        size_t lag;   ///< after first_delay
    };
    int64_t first_delay = 0;
    std::vector<Column> columns;
    /// Whether the lags run 0, 1, 2, ... into neighbouring columns, one way or the other.
    bool ascending = true;
    bool descending = true;
};

/// Doppler bins whose spectra are in memory together. Each bin is the sum of a shift of the
/// sent samples and a shift of the received ones, so that B bins need about 2 sqrt(B) sets of
/// forward transforms, whatever the frame length.
struct DopplerGroup {
    struct Row {
        size_t index;   ///< into MapShape::dopplers
        size_t tx_slot; ///< into tx_shifts below
        size_t rx_slot;
    };
    std::vector<size_t> tx_shifts; ///< into MapPlan::tx_shifts
    std::vector<size_t> rx_shifts;
    std::vector<Row> rows;
};

struct MapPlan {
    size_t fft_size = 0;
    size_t lags = 0;         ///< of the widest window
    size_t hop = 0;          ///< received samples in a block
    size_t blocks = 0;       ///< in the frame
    size_t batch_blocks = 0; ///< transformed at a time
    /// Whether tx_shifts[k] is k bins of the short FFT, so that it is only an offset into one set
    /// of spectra. A group then has one shift of the received samples, and a run of sent ones.
    bool shifts_are_offsets = false;
    std::vector<DelayWindow> windows;
    std::vector<double> tx_shifts; ///< in bins
    std::vector<double> rx_shifts;
    std::vector<DopplerGroup> groups;
};

/// Throws std::invalid_argument for an empty or oversized shape.
MapPlan plan_map(const MapShape& shape);

} // namespace gr::otfs_isac::dsp
