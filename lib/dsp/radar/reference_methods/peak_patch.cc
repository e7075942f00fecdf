#include "dsp/radar/reference_methods/peak_patch.h"

#include "dsp/radar/reference_methods/peak_shape.h"

namespace gr::otfs_isac::dsp {
namespace {

using Weights = std::array<double, 3>;

double response_to(const Weights& weights, double offset, double width)
{
    double response = 0;
    for (size_t tap = 0; tap < weights.size(); ++tap) {
        response += weights[tap] * peak_response(double(tap) - 1 - offset, width);
    }
    return response;
}

// Interpolates at `offset`, with unit gain for noise, whose correlation is the peak's own shape.
Weights interpolator(double offset, double width, ptrdiff_t reach)
{
    Weights weights{0, 1, 0};
    for (ptrdiff_t tap = -reach; tap <= reach; ++tap) {
        weights[tap + 1] = peak_response(double(tap) - offset, 1);
    }
    double noise = 0;
    for (size_t tap = 0; tap < weights.size(); ++tap) {
        noise += weights[tap] * response_to(weights, double(tap) - 1, width);
    }
    for (double& weight : weights) {
        weight /= std::sqrt(noise);
    }
    return weights;
}

/// Both axes' estimates.
struct Offsets {
    PeakOffset row;
    PeakOffset column;

    explicit Offsets(const CellGrid& grid) : row(grid.rows_per_cell), column(grid.columns_per_cell)
    {
    }

    void add(const PeakPatch::Values& patch)
    {
        row.add(patch[0][1], patch[1][1], patch[2][1]);
        column.add(patch[1][0], patch[1][1], patch[1][2]);
    }
    GridPoint cells(double limit) const { return {row.cells(limit), column.cells(limit)}; }
};

} // namespace

PeakPatch::PeakPatch(const CorrelationCube& cube, Cell centre)
    : d_cube(cube), d_centre(centre),
      d_row_reach(centre.row > 0 && centre.row + 1 < cube.grid.rows ? 1 : 0),
      d_column_reach(centre.column > 0 && centre.column + 1 < cube.grid.columns ? 1 : 0)
{
    Offsets offsets(cube.grid);
    for (size_t pair = 0; pair < cube.pairs(); ++pair) {
        offsets.add(values([&](const cf32* cell) { return cell[pair * cube.grid.columns]; }));
    }
    d_offset = offsets.cells(0.5);
    d_row_weights = interpolator(d_offset.row, cube.grid.rows_per_cell, d_row_reach);
    d_column_weights = interpolator(d_offset.column, cube.grid.columns_per_cell, d_column_reach);
}

GridPoint PeakPatch::absolute(GridPoint offset) const
{
    return {double(d_centre.row) + offset.row, double(d_centre.column) + offset.column};
}

cf64 PeakPatch::at_peak(const Values& patch) const
{
    cf64 value = 0;
    for (size_t row = 0; row < patch.size(); ++row) {
        for (size_t column = 0; column < patch.size(); ++column) {
            value += d_row_weights[row] * d_column_weights[column] * patch[row][column];
        }
    }
    return value;
}

GridPoint PeakPatch::locate(const Values& patch) const
{
    // An echo that shares the peak with a stronger one may lie in the next cell.
    Offsets offsets(d_cube.grid);
    offsets.add(patch);
    return absolute(offsets.cells(1));
}

double PeakPatch::gain(GridPoint point) const
{
    const CellGrid& grid = d_cube.grid;
    return response_to(d_row_weights, point.row - double(d_centre.row), grid.rows_per_cell) *
           response_to(d_column_weights, point.column - double(d_centre.column),
                       grid.columns_per_cell);
}

} // namespace gr::otfs_isac::dsp
