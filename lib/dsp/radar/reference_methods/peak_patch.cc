#include "dsp/radar/reference_methods/peak_patch.h"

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

} // namespace

PeakPatch::PeakPatch(const CorrelationCube& cube, Cell centre)
    : d_cube(cube), d_centre(centre),
      d_row_reach(centre.row > 0 && centre.row + 1 < cube.grid.rows ? 1 : 0),
      d_column_reach(centre.column > 0 && centre.column + 1 < cube.grid.columns ? 1 : 0)
{
}

void PeakPatch::aim(GridPoint offset)
{
    d_offset = offset;
    d_row_weights = interpolator(offset.row, d_cube.grid.rows_per_cell, d_row_reach);
    d_column_weights = interpolator(offset.column, d_cube.grid.columns_per_cell, d_column_reach);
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

double PeakPatch::gain() const
{
    return response_to(d_row_weights, d_offset.row, d_cube.grid.rows_per_cell) *
           response_to(d_column_weights, d_offset.column, d_cube.grid.columns_per_cell);
}

Cell PeakPatch::strongest_cell(const Values& patch) const
{
    Cell best{1, 1};
    for (size_t row = 0; row < patch.size(); ++row) {
        for (size_t column = 0; column < patch.size(); ++column) {
            if (std::norm(patch[row][column]) > std::norm(patch[best.row][best.column])) {
                best = {row, column};
            }
        }
    }
    return {d_centre.row + best.row - 1, d_centre.column + best.column - 1};
}

} // namespace gr::otfs_isac::dsp
