#pragma once

#include "dsp/radar/search/beam_search.h"
#include "dsp/radar/search/cfar.h"

namespace gr::otfs_isac::dsp {

/// The coherent GLRT over delay, Doppler and angle (the paper's eq_glrt_final), on a cube C:
///
///   |sum over i, r of conj(a_T[i] a_R[r]) C[i][r]|^2 / (N_R a_T^H G a_T)  >  ratio * floor.
///
/// BeamSearch nominates cells. Only those are interpolated, and
/// compared with the floor of their own angle.
class PeakSearch
{
public:
    using Peak = BeamSearch::Peak;

    /// As many training cells as make a floor exact.
    static constexpr double many_cells = 1e6;
    /// The error of a peak's place that comes from interpolating it, and from its neighbours.
    static constexpr double interpolation_cells = 0.02;

    PeakSearch(const RadarSettings& settings, const CellGrid& grid, ThreadPool& pool);

    /// Once a dwell. `array` must outlive the dwell.
    void aim(const ArrayModel& array);
    /// The multiple of a floor from so many `cells` that noise peaks reach with this probability.
    double threshold(double probability, double cells = 0) const
    {
        return peak_threshold(probability, d_beams.angle_cells(), cells > 0 ? cells : many_cells);
    }

    /// Coarse peaks that may reach `ratio` times their floor once they
    /// are refined, strongest first. `cube` must outlive the calls below.
    const std::vector<Peak>& nominate(const CorrelationCube& cube, double ratio,
                                      double least_floor);
    /// The last scan's strongest beam in each cell, over its floor.
    const std::vector<float>& map() const { return d_beams.map(); }

    /// Refines delay and Doppler.
    Peak refine(const Peak& coarse);
    /// Straight after refine: its maxima in angle above `least_ratio` times their floor.
    const std::vector<Peak>& angle_peaks(const Peak& refined, double least_ratio);
    /// For one of those.
    Peak refine_angle(Peak peak);
    Floor floor(const Position& position);
    /// Floors to test against, both higher in static removal's notch.
    struct Level {
        double ring;
        /// The same, or the one along Doppler if that is clearly higher, as it is under phase
        /// noise, a rotor, or the tail of a faster echo.
        double ridge;
    };
    Level level_at(const Position& position, const Floor& ring, Observation& observation);
    /// The highest power at this angle within so many cells.
    double highest_near(const Position& position, double cells);
    /// The power summed along Doppler for as far as it falls, over the highest of those rows.
    double lobe_rows(const Position& position);
    /// The highest floor of any direction in the last search, over the lowest.
    double floor_contrast() const { return d_beams.floor_contrast(); }

private:
    Cell nearest_cell(const Position& position) const;
    void fill_patch(Cell centre, size_t rows_around, size_t columns_around, double sine);
    double doppler_ridge(const Position& position);
    double snapshot_power(double sine);

    double d_cfar_reach;
    BeamSearch d_beams;
    Cfar d_cfar;
    const ArrayModel* d_array = nullptr;
    const CorrelationCube* d_cube = nullptr;

    std::vector<Peak> d_angle_peaks;

    std::vector<cf32> d_weights;
    std::vector<const cf32*> d_pair_rows;
    std::vector<cf32> d_snapshot;
    std::vector<float> d_spectrum;
    /// One beam's values in a rectangle of cells.
    struct Patch {
        Cell first;
        size_t rows = 0;
        size_t columns = 0;
        std::vector<cf32> values;
        double row = 0; ///< Where refine found the peak, from `first`
        double column = 0;

        float power(Cell cell) const
        {
            return std::norm(values[(cell.row - first.row) * columns + cell.column - first.column]);
        }
    } d_patch;
};

} // namespace gr::otfs_isac::dsp
