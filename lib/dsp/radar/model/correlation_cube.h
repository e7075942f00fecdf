#pragma once

#include "dsp/math/types.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {

struct Cell {
    size_t row = 0;
    size_t column = 0;
};

/// Where a map's cells lie. Columns are one sample apart and rows one Doppler bin of the dwell.
/// The grid covers the searched span, mostly with a margin.
struct CellGrid {
    size_t rows = 0;
    size_t columns = 0;
    ptrdiff_t first_bin = 0;   ///< Doppler of row 0, in bins
    ptrdiff_t first_delay = 0; ///< Of column 0, in samples
    double bin_cycles = 0;     ///< One bin, in cycles a sample

    /// Distance between independent cells: above 1 for an oversampled waveform (columns) and for a
    /// dwell that lacks frames (rows).
    double columns_per_cell = 1;
    double rows_per_cell = 1;
    /// Rows nearer to zero Doppler than this many bins were emptied by static removal.
    double blind_bins = 0;
    /// Whether so many frames are missing that a peak has lobes along Doppler as high as itself.
    bool has_gaps = false;

    size_t cells() const { return rows * columns; }
    /// How far a Doppler in cycles a sample is from zero, over the half width of the blind rows.
    double over_notch(double doppler) const
    {
        return blind_bins > 0 ? std::abs(doppler) / (blind_bins * bin_cycles) : INFINITY;
    }
    /// For a delay in samples and a Doppler in cycles a sample.
    Cell nearest_cell(double delay, double doppler) const
    {
        const auto nearest = [](double place, size_t size) {
            return size_t(std::lround(std::clamp(place, 0.0, double(size - 1))));
        };
        return {nearest(doppler / bin_cycles - double(first_bin), rows),
                nearest(delay - double(first_delay), columns)};
    }
};

/// Every receive antenna's correlation with every transmit antenna, over delay and Doppler.
///
/// A target of amplitude a puts a * a_R[r] * (G a_T)[i] in pair (i, r) of its cell, where G is the
/// sent streams' Gram matrix. Noise of power s has covariance s * G across i. Time runs from the
/// start of the dwell, so a target between two rows gives them the same sign, up to a phase of
/// pi a row: row k holds sinc(x) * exp(j pi x), with x the target's bin less the row's.
struct CorrelationCube {
    CellGrid grid;
    size_t tx = 0;
    size_t rx = 0;
    const cf32* values = nullptr; ///< [row][tx][rx][column]

    size_t pairs() const { return tx * rx; }
    /// The first pair's value. The next pair's is `grid.columns` further on.
    const cf32* at(size_t row, size_t column) const
    {
        return values + row * pairs() * grid.columns + column;
    }
};

} // namespace gr::otfs_isac::dsp
