#pragma once

#include "dsp/math/thread_pool.h"
#include "dsp/radar/model/observation.h"
#include "dsp/radar/search/beam_scan.h"
#include "dsp/radar/search/cfar.h"

namespace gr::otfs_isac::dsp {

/// The coherent GLRT over delay, Doppler and angle (the paper's eq_glrt_final), on a cube C:
///
///   |sum over i, r of conj(a_T[i] a_R[r]) C[i][r]|^2 / (N_R a_T^H G a_T)  >  ratio * floor.
///
/// A scan of the whole cube at half steps nominates cells. Only those are interpolated, and
/// compared with the floor of their own angle.
class PeakSearch
{
public:
    struct Peak {
        Position position{};
        double power = 0; ///< In units in which a sample's noise power is the floor
        double floor = 0; ///< Roughly, at this angle over the whole cube
    };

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
        return peak_threshold(probability, d_angle_cells, cells > 0 ? cells : many_cells);
    }

    /// Coarse peaks that may reach `ratio` times their floor once they
    /// are refined, strongest first. `cube` must outlive the calls below.
    const std::vector<Peak>& nominate(const CorrelationCube& cube, double ratio,
                                      double least_floor);
    /// The last scan's strongest beam in each cell, over its floor.
    const std::vector<float>& map() const { return d_on_grid; }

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
    double floor_contrast() const;

private:
    void estimate_floors(double least_floor);
    bool is_local_peak(size_t row, size_t column) const;
    Cell nearest_cell(const Position& position) const;
    void fill_patch(Cell centre, size_t rows_around, size_t columns_around, double sine);
    double doppler_ridge(const Position& position);
    void scan_snapshot();
    double snapshot_power(double sine);

    double d_cfar_reach;
    ThreadPool& d_pool;
    BeamScanKernels d_kernels;
    Cfar d_cfar;
    const ArrayModel* d_array = nullptr;
    const CorrelationCube* d_cube = nullptr;

    BeamSet d_beams;
    std::vector<cf32> d_unit_weights; ///< The fine weights, before they are scaled by the floors
    std::vector<float> d_unit_gains;  ///< The same for the FFT
    std::vector<double> d_sines;
    double d_sine_step = 0;
    double d_angle_cells = 0;
    std::vector<float> d_floors;
    AlignedVector<cf32> d_floor_cells;
    std::vector<AlignedVector<float>> d_scratch;
    std::vector<float> d_on_grid;
    std::vector<float> d_best;
    std::vector<float> d_best_beam;
    std::vector<Peak> d_peaks;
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
