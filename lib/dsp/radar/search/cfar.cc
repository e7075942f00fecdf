#include "dsp/radar/search/cfar.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

// The ordered statistic is this quantile, which tolerates targets in a quarter of the cells.
constexpr double quantile = 0.75;
constexpr double quantile_in_deviations = 0.6744897501960817;
// A quantile is as steady as the mean of this share of its cells: for one look, and for many.
constexpr double one_look_efficiency = 0.6406;
constexpr double many_look_efficiency = 0.5386;

double log_gamma(double value)
{
    int sign = 0;
    return lgamma_r(value, &sign);
}

// The regularised incomplete beta function, by its hypergeometric series.
double incomplete_beta(double a, double b, double x)
{
    if (x > (a + 1) / (a + b + 2)) {
        return 1 - incomplete_beta(b, a, 1 - x);
    }
    double sum = 1;
    double addend = 1;
    for (double n = 0; addend > 1e-9 * sum; ++n) {
        addend *= x * (a + b + n) / (a + 1 + n);
        sum += addend;
    }
    return sum / a *
           std::exp(a * std::log(x) + b * std::log1p(-x) + log_gamma(a + b) - log_gamma(a) -
                    log_gamma(b));
}

// Where a falling function crosses `value`, above `low`.
template <typename Falling>
double crossing(const Falling& falling, double value, double low)
{
    double high = 2 * low;
    while (falling(high) > value && high < 1e30) {
        low = high;
        high *= 2;
    }
    while (high - low > 1e-4 * high) {
        const double middle = (low + high) / 2;
        (falling(middle) > value ? low : high) = middle;
    }
    return high;
}

} // namespace

Cfar::Cfar(const CfarSettings& settings, const CellGrid& grid) : d_settings(settings)
{
    const size_t side = 2 * (settings.guard_cells + settings.training_cells) + 1;
    d_cells.reserve(std::min(side, grid.rows) * std::min(side, grid.columns));
    d_powers.reserve(d_cells.capacity());
}

const std::vector<Cell>& Cfar::training_cells(const CellGrid& grid, Cell centre)
{
    const auto guard = ptrdiff_t(d_settings.guard_cells);
    const auto reach = guard + ptrdiff_t(d_settings.training_cells);
    d_cells.clear();
    for (ptrdiff_t down = -reach; down <= reach; ++down) {
        const ptrdiff_t row = ptrdiff_t(centre.row) + std::lround(down * grid.rows_per_cell);
        if (row < 0 || row >= ptrdiff_t(grid.rows) ||
            double(std::abs(row + grid.first_bin)) < grid.blind_bins) {
            continue;
        }
        for (ptrdiff_t across = -reach; across <= reach; ++across) {
            const auto column = ptrdiff_t(
                std::floor(double(centre.column) + double(across) * grid.columns_per_cell + 0.5));
            if (column >= 0 && column < ptrdiff_t(grid.columns) &&
                (std::abs(down) > guard || std::abs(across) > guard)) {
                d_cells.push_back({size_t(row), size_t(column)});
            }
        }
    }
    return d_cells;
}

Floor Cfar::floor_of_powers(double looks)
{
    const auto count = double(d_powers.size());
    if (d_powers.empty()) {
        return {};
    }
    if (d_settings.kind == CfarKind::cell_averaging) {
        return {std::accumulate(d_powers.begin(), d_powers.end(), 0.0) / count, count};
    }
    const auto rank = d_powers.begin() + ptrdiff_t(quantile * (count - 0.5));
    std::nth_element(d_powers.begin(), rank, d_powers.end());
    // Wilson and Hilferty's cube-root form of the Gamma quantile.
    const double spread = 1 / (9 * looks);
    const double over_mean = std::pow(1 - spread + quantile_in_deviations * std::sqrt(spread), 3);
    const double efficiency =
        many_look_efficiency + (one_look_efficiency - many_look_efficiency) / std::sqrt(looks);
    return {*rank / over_mean, efficiency * count};
}

double cell_threshold(double probability, double looks, double cells)
{
    return crossing(
        [&](double ratio) {
            return incomplete_beta(looks * cells, looks, cells / (cells + ratio));
        },
        probability, 0.25);
}

// The expected Euler characteristic of a chi-squared field's excursion set (Worsley 1994). It is a
// sum of powers of the ratio times exp(-ratio), each averaged here over the Gamma law of the floor.
double peak_rate(double ratio, double angle_cells, double cells)
{
    const auto moment = [&](double power) {
        return std::exp(power * std::log(ratio / cells) + log_gamma(cells + power) -
                        log_gamma(cells) - (cells + power) * std::log1p(ratio / cells));
    };
    // A flat spectrum one cell wide gives a field whose slope has variance pi^2 / 3.
    const double roughness = std::sqrt(pi / 6);
    const double plane = 2 * moment(1) - moment(0);
    const double volume = std::sqrt(2.0) * (2 * moment(1.5) - 3 * moment(0.5));
    return roughness * roughness * (plane + angle_cells * roughness * volume);
}

double peak_threshold(double probability, double angle_cells, double cells)
{
    // Below a ratio of 3 the excursions join up, and their characteristic no longer counts peaks.
    return crossing([&](double ratio) { return peak_rate(ratio, angle_cells, cells); }, probability,
                    3);
}

} // namespace gr::otfs_isac::dsp
