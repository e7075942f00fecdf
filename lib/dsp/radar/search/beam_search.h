#pragma once

#include "dsp/math/thread_pool.h"
#include "dsp/radar/model/observation.h"
#include "dsp/radar/search/beam_scan.h"

namespace gr::otfs_isac::dsp {

/// PeakSearch's statistic over a whole cube, at half steps in delay, Doppler and angle.
class BeamSearch
{
public:
    struct Peak {
        Position position{};
        double power = 0; ///< In units in which a sample's noise power is the floor
        double floor = 0; ///< Roughly, at this angle over the whole cube
    };

    BeamSearch(const RadarSettings& settings, const CellGrid& grid, ThreadPool& pool);

    /// Lays the beams out, once a dwell. `array` must outlive the dwell.
    void aim(const ArrayModel& array);
    /// The most beams that there can be.
    size_t capacity() const { return d_floors.size(); }
    double angle_cells() const { return d_angle_cells; }
    double sine(size_t beam) const { return d_sines[beam]; }
    double sine_step() const { return d_sine_step; }

    /// Local maxima that may reach `ratio` times their floor off the grid, strongest first.
    const std::vector<Peak>& nominate(const CorrelationCube& cube, double ratio,
                                      double least_floor);
    /// These three are of the last cube.
    const std::vector<float>& map() const { return d_on_grid; }
    float floor(size_t beam) const { return d_floors[beam]; }
    double floor_contrast() const;

    /// Each beam's power in one cell's antenna pairs.
    void scan_snapshot(const cf32* snapshot, std::vector<float>& spectrum) const;

private:
    void estimate_floors(double least_floor);
    bool is_local_peak(size_t row, size_t column) const;

    ThreadPool& d_pool;
    BeamScanKernels d_kernels;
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
};

} // namespace gr::otfs_isac::dsp
