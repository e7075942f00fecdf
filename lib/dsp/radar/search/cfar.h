#pragma once

#include "dsp/radar/model/correlation_cube.h"

#include <gnuradio/otfs_isac/radar_settings.h>

namespace gr::otfs_isac::dsp {

/// The mean of a statistic where there is no target, as estimated from training cells.
struct Floor {
    double level = 0;
    /// The estimate is as steady as the mean of this many independent cells. Zero if none was
    /// found.
    double cells = 0;
};

/// Estimates the floor around one cell, by cell averaging or from an ordered statistic.
class Cfar
{
public:
    /// `grid` gives the size of the maps.
    Cfar(const CfarSettings& settings, const CellGrid& grid);

    /// The independent cells in a square ring around `centre`, cut off by the map's edges and its
    /// blind rows. Valid until the next call.
    const std::vector<Cell>& training_cells(const CellGrid& grid, Cell centre);

    /// `power_at(Cell)` gives the statistic, which without a target is Gamma with shape `looks`.
    template <typename PowerAt>
    Floor floor(const CellGrid& grid, Cell centre, double looks, const PowerAt& power_at)
    {
        d_powers.clear();
        for (const Cell& cell : training_cells(grid, centre)) {
            d_powers.push_back(power_at(cell));
        }
        return floor_of_powers(looks);
    }

private:
    Floor floor_of_powers(double looks);

    CfarSettings d_settings;
    std::vector<Cell> d_cells;
    std::vector<float> d_powers;
};

/// The multiple of a floor, estimated from `cells` cells, that a Gamma statistic of shape `looks`
/// exceeds with the given probability in one fixed cell. Takes some microseconds.
double cell_threshold(double probability, double looks, double cells);

/// How many peaks a coherent search of noise finds in each delay-Doppler resolution cell, at
/// `ratio` or more times a floor that was estimated from `cells` cells. The peaks are refined off
/// the grid, and over `angle_cells` resolution cells of angle, which may be zero.
double peak_rate(double ratio, double angle_cells, double cells);

/// The ratio at which peak_rate falls to `probability`.
double peak_threshold(double probability, double angle_cells, double cells);

} // namespace gr::otfs_isac::dsp
