#pragma once

#include "dsp/math/thread_pool.h"
#include "dsp/radar/model/detector.h"
#include "dsp/radar/reference_methods/angle_pursuit.h"
#include "dsp/radar/reference_methods/floor_model.h"
#include "dsp/radar/reference_methods/peak_patch.h"
#include "dsp/radar/search/cfar.h"

namespace gr::otfs_isac::dsp {

/// The search of the paper's Algorithm 1: sum the pairs' powers, find that map's peaks by CFAR, and
/// split each peak by angle.
///
/// A peak always gives its strongest angle, so the map's test alone sets the false-alarm rate.
/// Further angles must pass a CFAR test of their own, trained in the same direction on the
/// neighbouring cells. Nothing is cancelled from the map, so strong echoes' sidelobes limit it.
class NoncoherentSearch
{
public:
    /// `grid` gives the size of the cubes, whose rows and columns repeat every `period`.
    NoncoherentSearch(const RadarSettings& settings, const CellGrid& grid, GridPoint period,
                      ThreadPool& pool);

    void run(const CorrelationCube& cube, const Dwell& dwell, Findings& findings);

private:
    struct Peak {
        Cell cell;
        double power;
        double threshold;
    };
    /// One wave of one peak. Amplitudes are on AnglePursuit's scale.
    struct Candidate {
        size_t peak;
        GridPoint measured_at;
        double measured; ///< Amplitude there
        double margin;   ///< By how much that passed its test
        GridPoint place;
        double amplitude; ///< At its own place
        double sine;
        double floor; ///< Power, in its direction
        bool reportable;
    };

    void sum_powers(const CorrelationCube& cube);
    bool is_local_maximum(const CellGrid& grid, Cell cell) const;
    void find_peaks(const CellGrid& grid, double probability);
    void split_peak(const CorrelationCube& cube, const Dwell& dwell, size_t index);
    void drop_sidelobes(const CellGrid& grid, const ArrayModel& array);
    void drop_dwell_spurs(const CellGrid& grid, Observation& observation);
    double noise_power(const CellGrid& grid, Observation& observation) const;
    void report(const CellGrid& grid, const Dwell& dwell, Findings& findings) const;

    size_t d_max_targets;
    GridPoint d_period;
    ThreadPool& d_pool;
    Cfar d_cfar;
    FloorModel d_floor;
    AnglePursuit d_pursuit;
    std::vector<float> d_power;
    std::vector<cf32> d_peak_values;
    std::vector<Peak> d_peaks;
    std::vector<Candidate> d_candidates;
};

} // namespace gr::otfs_isac::dsp
