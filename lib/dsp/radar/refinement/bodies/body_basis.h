#pragma once

#include "dsp/radar/model/untouched_memory.h"
#include "dsp/radar/refinement/bodies/body_shapes.h"

namespace gr::otfs_isac::dsp {

/// A dwell as bodies are fitted to it.
struct TaperedDwell {
    const cf32* cube = nullptr;           ///< All the layout's rows, tapered in time
    const double* row_energies = nullptr; ///< Its rows', before anything was subtracted
    double noise_power = 0;
    const cf32* static_responses = nullptr; ///< ChannelSounder's, or null
    bool gain_varies = false;               ///< Of those, so that they may be in any row
};

/// A cube that is tapered in time, the modes of the bodies in it, and all their inner products.
/// The cube is scaled so that noise has a power of 1 along a mode.
class BodyBasis
{
public:
    static constexpr size_t slots = 12;
    /// The mode of the static returns, whose gain may vary.
    static constexpr size_t gain_mode = slots * BodyShapes::max_modes;
    static constexpr size_t index(size_t slot, size_t mode)
    {
        return slot * BodyShapes::max_modes + mode;
    }

    BodyBasis(const DwellLayout& layout, const RadarSettings& settings,
              const Illumination& illumination);

    void start(const ArrayModel& array, const TaperedDwell& dwell);

    BodyShapes& shapes() { return d_shapes; }
    size_t rows() const { return d_rows; }
    size_t values() const { return d_values; }
    bool has_gain() const { return d_has_gain; }
    /// The standard deviation of the noise, in the units of the cube as it was given.
    double unit() const { return d_unit; }
    const cf32* row(size_t index) const { return &d_cube[index * d_values]; }
    /// 1, plus what the model's own approximations leave of the row.
    double noise(size_t row) const { return d_noise[row]; }

    /// The static returns' power at a delay, from any direction.
    double static_power(double delay);

    /// Makes the slot's modes, down to this share of its power.
    void place(size_t slot, const Position& position, double least_share);
    void vacate(size_t slot) { d_modes[slot].count = 0; }
    const BodyShapes::Modes& modes(size_t slot) const { return d_modes[slot]; }

    const cf32* mode(size_t index) const { return d_memory.get() + index * d_values; }
    cf64 product(size_t left, size_t right) const { return d_products[right * indices + left]; }
    cf64 projection(size_t index, size_t row) const { return d_projections[index * d_rows + row]; }

    /// Counts complex multiply-adds since start().
    void add_work(size_t products) { d_work += double(products); }
    double work() const { return d_work; }

private:
    static constexpr size_t indices = gain_mode + 1;

    void measure(size_t index);

    BodyShapes d_shapes;
    size_t d_rows;
    size_t d_values;
    UntouchedMemory d_memory;
    AlignedVector<cf32> d_cube;
    std::vector<double> d_noise;
    std::array<BodyShapes::Modes, slots> d_modes;
    std::vector<cf64> d_products;
    std::vector<cf64> d_projections;
    AlignedVector<cf32> d_over_lags;
    const cf32* d_static_responses = nullptr;
    double d_unit = 1;
    bool d_has_gain = false;
    double d_work = 0;
};

} // namespace gr::otfs_isac::dsp
