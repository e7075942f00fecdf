#pragma once

#include "dsp/radar/cfar.h"
#include "dsp/radar/correlation_cube.h"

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

    /// Finds the peak from all antenna pairs together.
    PeakPatch(const CorrelationCube& cube, Cell centre);

    GridPoint peak() const { return absolute(d_offset); }

    /// `read(first pair's address)` gives one channel's value in a cell.
    template <typename Read>
    Values values(const Read& read) const
    {
        Values patch{};
        for (ptrdiff_t down = -d_row_reach; down <= d_row_reach; ++down) {
            for (ptrdiff_t across = -d_column_reach; across <= d_column_reach; ++across) {
                const cf64 value = read(d_cube.at(d_centre.row + down, d_centre.column + across));
                patch[down + 1][across + 1] = down == 0 ? value : -value;
            }
        }
        return patch;
    }

    /// The channel's value at peak(), with the noise of one cell. It recovers most of the loss
    /// of an echo between the cells.
    cf64 at_peak(const Values& patch) const;

    /// Where one channel's own peak is.
    GridPoint locate(const Values& patch) const;

    /// What at_peak() gives for an echo of unit amplitude at `point`.
    double gain(GridPoint point) const;

private:
    GridPoint absolute(GridPoint offset) const;

    const CorrelationCube& d_cube;
    Cell d_centre;
    ptrdiff_t d_row_reach;
    ptrdiff_t d_column_reach;
    GridPoint d_offset;
    std::array<double, 3> d_row_weights{};
    std::array<double, 3> d_column_weights{};
};

} // namespace gr::otfs_isac::dsp
