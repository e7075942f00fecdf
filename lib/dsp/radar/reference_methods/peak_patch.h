#pragma once

#include "dsp/radar/model/correlation_cube.h"
#include "dsp/radar/reference_methods/peak_shape.h"
#include "dsp/radar/search/cfar.h"

#include <array>

namespace gr::otfs_isac::dsp {

/// A place between the cells of a grid.
struct GridPoint {
    double row = 0;
    double column = 0;
};

/// The 3 x 3 cells around a peak, from which echoes are placed between the cells.
class PeakPatch
{
public:
    /// [row][column], with the rows' phases turned so that an echo is a real sinc both ways.
    /// Along an axis where a neighbour is off the grid, both are zero.
    using Values = std::array<std::array<cf64, 3>, 3>;

    /// Finds the peak from several channels together. `read(cell, channel)` gives a channel's
    /// value, from the address of the cell's first pair.
    template <typename Read>
    PeakPatch(const CorrelationCube& cube, Cell centre, size_t channels, const Read& read)
        : PeakPatch(cube, centre)
    {
        PeakOffset row(cube.grid.rows_per_cell);
        PeakOffset column(cube.grid.columns_per_cell);
        for (size_t channel = 0; channel < channels; ++channel) {
            const Values patch = values(read, channel);
            row.add(patch[0][1], patch[1][1], patch[2][1]);
            column.add(patch[1][0], patch[1][1], patch[1][2]);
        }
        aim({row.cells(), column.cells()});
    }

    GridPoint peak() const
    {
        return {double(d_centre.row) + d_offset.row, double(d_centre.column) + d_offset.column};
    }

    template <typename Read>
    Values values(const Read& read, size_t channel) const
    {
        Values patch{};
        for (ptrdiff_t down = -d_row_reach; down <= d_row_reach; ++down) {
            for (ptrdiff_t across = -d_column_reach; across <= d_column_reach; ++across) {
                const cf64 value =
                    read(d_cube.at(d_centre.row + down, d_centre.column + across), channel);
                patch[down + 1][across + 1] = down == 0 ? value : -value;
            }
        }
        return patch;
    }

    /// The channel's value at peak(), with the noise of one cell. It recovers most of the loss
    /// of an echo between the cells.
    cf64 at_peak(const Values& patch) const;

    /// What at_peak() gives for an echo of unit amplitude there.
    double gain() const;

    /// The cell in which a channel is strongest.
    Cell strongest_cell(const Values& patch) const;

private:
    PeakPatch(const CorrelationCube& cube, Cell centre);
    void aim(GridPoint offset);

    const CorrelationCube& d_cube;
    Cell d_centre;
    ptrdiff_t d_row_reach;
    ptrdiff_t d_column_reach;
    GridPoint d_offset;
    std::array<double, 3> d_row_weights{};
    std::array<double, 3> d_column_weights{};
};

} // namespace gr::otfs_isac::dsp
