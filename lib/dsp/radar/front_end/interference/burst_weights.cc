#include "dsp/radar/front_end/interference/burst_weights.h"

#include "dsp/radar/front_end/samples/kernels.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

namespace kernels = front_end_kernels;

// The level is the cells' lower quartile, which in noise is 0.8 to 0.9 of their mean. One
// receiver's noise passes these limits in under one sample of 10^5, and one cell of 10^9.
constexpr float sample_limit = 16;
constexpr float cell_limit = 3.5F;
// Each capping lowers a level that clipped samples have raised, if they are under one in 16.
constexpr int max_cappings = 4;
constexpr float settled_ratio = 0.9F;

} // namespace

BurstWeights::BurstWeights(size_t max_samples)
    : d_weights(1, max_samples), d_means(kernels::cells_for(max_samples)), d_capped(d_means),
      d_scratch(d_means)
{
}

float BurstWeights::quiet_level(const std::vector<float>& means)
{
    const auto end = std::copy_n(means.begin(), d_cells, d_scratch.begin());
    const auto quartile = d_scratch.begin() + ptrdiff_t(d_cells / 4);
    std::nth_element(d_scratch.begin(), quartile, end);
    return *quartile;
}

double BurstWeights::measure(const float* power, size_t samples, double least)
{
    d_power = power;
    d_samples = samples;
    d_cells = kernels::cells_for(samples);
    d_peak = kernels::cell_means(power, INFINITY, d_cells, d_means.data());
    float level = quiet_level(d_means);
    for (int capping = 0; capping < max_cappings && d_peak > sample_limit * level; ++capping) {
        kernels::cell_means(power, sample_limit * level, d_cells, d_capped.data());
        const float before = std::exchange(level, quiet_level(d_capped));
        if (level > settled_ratio * before) {
            break;
        }
    }
    return std::max(double(level), least);
}

double BurstWeights::mean_power() const
{
    return std::accumulate(d_means.begin(), d_means.begin() + d_cells, 0.0) / double(d_cells);
}

void BurstWeights::weigh(double reference)
{
    const auto level = float(reference);
    const float limit = sample_limit * level;
    const bool has_outliers = d_peak > limit;
    if (has_outliers) {
        kernels::cell_means(d_power, limit, d_cells, d_capped.data());
    }
    // A burst's neighbours go with it, since it starts and ends within them.
    bool keeps_all = !has_outliers;
    std::fill_n(d_scratch.begin(), d_cells, 1.0F);
    for (size_t cell = 0; cell < d_cells; ++cell) {
        if ((has_outliers ? d_capped : d_means)[cell] > cell_limit * level) {
            keeps_all = false;
            for (size_t at = std::max<size_t>(cell, 1) - 1; at < std::min(cell + 2, d_cells);
                 ++at) {
                d_scratch[at] = std::min(d_scratch[at], level / d_means[cell]);
            }
        }
    }
    float* weights = d_weights[0];
    auto sum = double(d_cells * kernels::cell_samples);
    if (keeps_all) {
        std::fill_n(weights, d_cells * kernels::cell_samples, 1.0F);
    } else {
        sum = kernels::sample_weights(d_power, d_scratch.data(), level, limit, d_cells, weights);
    }
    for (size_t n = d_samples; n < d_cells * kernels::cell_samples; ++n) {
        sum -= std::exchange(weights[n], 0.0F);
    }
    d_kept = sum / double(d_samples);
}

} // namespace gr::otfs_isac::dsp
