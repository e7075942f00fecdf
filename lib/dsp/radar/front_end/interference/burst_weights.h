#pragma once

#include "dsp/math/rows.h"

namespace gr::otfs_isac::dsp {

/// Weighs time by the error's power: w = reference / power where that is far above the reference,
/// and exactly 1 elsewhere.
///
/// Bursts are found in cells of 32 samples. Single samples, such as clipped ones, are found by
/// themselves, and do not take their cell with them.
class BurstWeights
{
public:
    explicit BurstWeights(size_t max_samples);

    /// Returns the power in the quiet part of the stretch, and at least `least`. `power` is used
    /// until the next call.
    double measure(const float* power, size_t samples, double least);
    /// The mean of that power over the whole stretch.
    double mean_power() const;
    void weigh(double reference);

    /// Zero past the end.
    const float* weights() const { return d_weights[0]; }
    /// The mean weight.
    double kept() const { return d_kept; }

private:
    float quiet_level(const std::vector<float>& means);

    Rows<float> d_weights;
    std::vector<float> d_means;
    std::vector<float> d_capped;
    std::vector<float> d_scratch;
    const float* d_power = nullptr;
    size_t d_samples = 0;
    size_t d_cells = 0;
    float d_peak = 0;
    double d_kept = 1;
};

} // namespace gr::otfs_isac::dsp
