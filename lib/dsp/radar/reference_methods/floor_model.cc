#include "dsp/radar/reference_methods/floor_model.h"

#include "dsp/math/linear_algebra.h"
#include "dsp/radar/search/cfar.h"

#include <array>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t max_sampled_cells = 1024;
// A cell this many times the median is a target's. One look of noise gets there once in 4000.
constexpr float peak_over_median = 12;
// Keeps R invertible, at about the rounding error of the float32 cube.
constexpr double loading = 1e-10;

/// Calls visit(row, column) for up to max_sampled_cells cells, spread over the rows that count.
template <typename Visit>
void sample_cells(const CellGrid& grid, const Visit& visit)
{
    const size_t step = (grid.cells() + max_sampled_cells - 1) / max_sampled_cells;
    for (size_t cell = 0; cell < grid.cells(); cell += step) {
        const size_t row = cell / grid.columns;
        if (double(std::abs(ptrdiff_t(row) + grid.first_bin)) >= grid.blind_bins) {
            visit(row, cell % grid.columns);
        }
    }
}

} // namespace

FloorModel::FloorModel(size_t rx) : d_rx(rx), d_covariance(rx * rx), d_inverse(rx * rx)
{
    d_sampled_powers.reserve(max_sampled_cells);
}

void FloorModel::fit(const CorrelationCube& cube, const float* power, const ArrayModel& array)
{
    measure_covariance(cube, power, array.sent_energy());
    const EigenvalueSums sent(array.gram(), cube.tx);
    const EigenvalueSums received(d_covariance.data(), d_rx);
    d_level = sent.first * received.first;
    if (!(d_level > 0)) {
        d_level = 0;
        return;
    }
    // The map is a sum of exponentials, weighted by the products of G's and R's eigenvalues. A
    // constant plus a Gamma variable matches three of its cumulants, and so follows its tail.
    const double variance = sent.second * received.second;
    const double scale = sent.third * received.third / variance;
    d_looks = d_level * d_level / variance;
    d_tail_looks = variance / (scale * scale);
    d_tail_share = d_tail_looks * scale / d_level;
    find_quietest_power(array);
}

void FloorModel::measure_covariance(const CorrelationCube& cube, const float* power,
                                    double sent_energy)
{
    const CellGrid& grid = cube.grid;
    std::fill(d_covariance.begin(), d_covariance.end(), cf64());
    d_sampled_powers.clear();
    sample_cells(grid, [&](size_t row, size_t column) {
        d_sampled_powers.push_back(power[row * grid.columns + column]);
    });
    if (d_sampled_powers.empty()) {
        return;
    }
    const auto median = d_sampled_powers.begin() + ptrdiff_t(d_sampled_powers.size() / 2);
    std::nth_element(d_sampled_powers.begin(), median, d_sampled_powers.end());

    double cells = 0;
    sample_cells(grid, [&](size_t row, size_t column) {
        if (power[row * grid.columns + column] > peak_over_median * *median) {
            return;
        }
        ++cells;
        for (size_t i = 0; i < cube.tx; ++i) {
            const cf32* values = cube.at(row, column) + i * d_rx * grid.columns;
            for (size_t r = 0; r < d_rx; ++r) {
                const cf64 value = values[r * grid.columns];
                for (size_t q = 0; q <= r; ++q) {
                    d_covariance[r * d_rx + q] += value * std::conj(cf64(values[q * grid.columns]));
                }
            }
        }
    });
    for (size_t r = 0; r < d_rx; ++r) {
        for (size_t q = 0; q <= r; ++q) {
            d_covariance[r * d_rx + q] /= cells * sent_energy;
            d_covariance[q * d_rx + r] = std::conj(d_covariance[r * d_rx + q]);
        }
    }
}

// The eigenvalues of R's inverse are 1 / noise, or near zero where an echo is.
void FloorModel::find_quietest_power(const ArrayModel& array)
{
    std::array<cf32, max_antennas> alive{};
    array.rx_steering(0, alive.data());
    const double total = d_level / array.sent_energy();
    d_inverse = d_covariance;
    for (size_t r = 0; r < d_rx; ++r) {
        d_inverse[r * d_rx + r] += total * (alive[r] == cf32() ? 1 / loading : loading);
    }
    invert_positive_definite(d_inverse.data(), d_rx);
    const EigenvalueSums inverse(d_inverse.data(), d_rx);
    d_quietest_power = inverse.first / inverse.second;
}

double FloorModel::threshold(double probability, double cells) const
{
    // Averaging the constant part as well makes the floor steadier than the Gamma part alone.
    const double steady_cells = cells / (d_tail_share * d_tail_share);
    return 1 - d_tail_share +
           d_tail_share * cell_threshold(probability, d_tail_looks, steady_cells);
}

double FloorModel::beam_level(const ArrayModel& array, double sine) const
{
    std::array<cf32, max_antennas> steering{};
    array.rx_steering(sine, steering.data());
    cf64 level = 0;
    for (size_t r = 0; r < d_rx; ++r) {
        for (size_t q = 0; q < d_rx; ++q) {
            level += std::conj(cf64(steering[r])) * d_covariance[r * d_rx + q] * cf64(steering[q]);
        }
    }
    return level.real() / double(array.live_rx());
}

} // namespace gr::otfs_isac::dsp
