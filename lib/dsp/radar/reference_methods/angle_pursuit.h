#pragma once

#include "dsp/radar/model/array_model.h"
#include "dsp/radar/reference_methods/floor_model.h"

namespace gr::otfs_isac::dsp {

/// Splits one cell's N_T x N_R values into plane waves, by orthogonal matching pursuit on the
/// paper's angle spectrum. After each pick all angles are refined off the grid, because what a
/// grid leaves of a strong wave would be picked as a ghost.
///
/// Amplitudes are scaled so that noise alone gives them the noise power of one sample.
class AnglePursuit
{
public:
    static constexpr size_t max_waves = 12;

    explicit AnglePursuit(const Arrays& arrays);

    /// Call once for each dwell. Both must outlive it.
    void prepare(const ArrayModel& array, const FloorModel& floor);

    /// Takes the strongest wave, and more while what is left stands `ratio` times above the floor
    /// in some direction. `values` is [tx][rx].
    void pursue(const cf32* values, double ratio);

    size_t waves() const { return d_count; }
    double sine(size_t wave) const { return d_waves[wave].sine; }
    /// The wave's least-squares amplitude in any cell, whose pairs are `stride` apart.
    cf64 amplitude(size_t wave, const cf32* values, size_t stride) const;

private:
    struct Wave {
        double sine = 0;
        std::vector<cf32> weights;   ///< The matched filter
        std::vector<cf32> signature; ///< What a unit amplitude puts in the cell
        std::vector<cf32> separator; ///< Passes this wave and nulls the others
    };

    void aim(Wave& wave, double sine) const;
    void separate(size_t count);
    void subtract(const cf32* values, size_t count);
    double gain_of(double sine, size_t others);
    double refine(double sine, size_t others);
    void refine_together(const cf32* values);
    double scan_sine(size_t point) const { return d_first_sine + d_sine_step * double(point); }

    const ArrayModel* d_array = nullptr;
    size_t d_pairs;
    size_t d_count = 0;
    size_t d_most_waves = 1;
    double d_first_sine = 0;
    double d_sine_step = 0;
    std::vector<double> d_beam_levels; ///< At each point of the scan
    std::vector<Wave> d_waves;
    Wave d_trial;
    std::vector<cf32> d_residual;
};

} // namespace gr::otfs_isac::dsp
