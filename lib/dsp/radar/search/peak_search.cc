#include "dsp/radar/search/peak_search.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/grid_layout.h"
#include "dsp/radar/search/map_interpolation.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t row_reach = 3;
constexpr size_t column_reach = line_size / 2;
constexpr size_t ridge_reach = 12;
// Noise and a weak peak's own tails lift that median this high about once in a hundred times.
constexpr double ridge_over_ring = 2.5;
// Drift and phase noise leave most in static removal's notch, where no training cells lie.
constexpr double notch_penalty = 5;

} // namespace

PeakSearch::PeakSearch(const RadarSettings& settings, const CellGrid& grid, ThreadPool& pool)
    : d_cfar_reach(double(settings.cfar.guard_cells + settings.cfar.training_cells)),
      d_beams(settings, grid, pool), d_cfar(settings.cfar, grid),
      d_weights(settings.arrays.tx() * settings.arrays.rx()), d_pair_rows(d_weights.size()),
      d_snapshot(d_weights.size())
{
    d_spectrum.reserve(std::max(d_beams.capacity(), grid.rows));
    d_angle_peaks.reserve(d_beams.capacity());
    d_patch.values.resize(grid.cells());
}

void PeakSearch::aim(const ArrayModel& array)
{
    d_array = &array;
    d_beams.aim(array);
}

const std::vector<PeakSearch::Peak>& PeakSearch::nominate(const CorrelationCube& cube, double ratio,
                                                          double least_floor)
{
    d_cube = &cube;
    return d_beams.nominate(cube, ratio, least_floor);
}

Cell PeakSearch::nearest_cell(const Position& position) const
{
    return d_cube->grid.nearest_cell(position[term::delay], position[term::doppler]);
}

// Rows are a whole number of vectors long where the cube allows it, which is faster.
void PeakSearch::fill_patch(Cell centre, size_t rows_around, size_t columns_around, double sine)
{
    const CellGrid& grid = d_cube->grid;
    d_patch.first = {centre.row - std::min(centre.row, rows_around),
                     centre.column - std::min(centre.column, columns_around)};
    d_patch.rows = std::min(grid.rows, centre.row + rows_around + 1) - d_patch.first.row;
    d_patch.columns = std::min(grid.columns, (2 * columns_around + 16) / 16 * 16);
    d_patch.first.column = std::min(d_patch.first.column, grid.columns - d_patch.columns);
    d_array->matched_weights(sine, d_weights.data());
    for (size_t row = 0; row < d_patch.rows; ++row) {
        for (size_t pair = 0; pair < d_pair_rows.size(); ++pair) {
            d_pair_rows[pair] =
                d_cube->at(d_patch.first.row + row, d_patch.first.column) + pair * grid.columns;
        }
        cf32* out = &d_patch.values[row * d_patch.columns];
        vectors::mix(d_pair_rows.data(), d_pair_rows.size(), d_weights.data(), &out, 1,
                     d_patch.columns, false);
    }
}

PeakSearch::Peak PeakSearch::refine(const Peak& coarse)
{
    const CellGrid& grid = d_cube->grid;
    const Cell cell = nearest_cell(coarse.position);
    fill_patch(cell, row_reach, column_reach, coarse.position[term::sine]);
    const size_t rows = d_patch.rows;
    const size_t columns = std::min(d_patch.columns, line_size);

    // The scan's value belongs to this cell or to a half step past it.
    double row = double(cell.row - d_patch.first.row) + 0.25;
    double column = double(cell.column - d_patch.first.column) + 0.25;
    double power = 0;
    Line line;
    for (int round = 0; round < 2; ++round) {
        const Line down = interpolator(row, rows, true);
        for (size_t index = 0; index < columns; ++index) {
            line[index] = weighted(down, &d_patch.values[index], d_patch.columns, rows);
        }
        column = peak_near(column, 0.25, 3, [&](double place) {
                     return std::norm(
                         weighted(interpolator(place, columns, false), line.data(), 1, columns));
                 }).first;
        const Line across = interpolator(column, columns, false);
        for (size_t index = 0; index < rows; ++index) {
            line[index] = weighted(across, &d_patch.values[index * d_patch.columns], 1, columns);
        }
        std::tie(row, power) = peak_near(row, 0.25, 3, [&](double place) {
            const Line weights = interpolator(place, rows, true);
            return std::norm(weighted(weights, line.data(), 1, rows)) /
                   std::max(seen_share(weights), 0.5);
        });
    }
    Peak peak{coarse.position, power, coarse.floor};
    peak.position[term::delay] =
        column + double(ptrdiff_t(d_patch.first.column) + grid.first_delay);
    peak.position[term::doppler] =
        (row + double(ptrdiff_t(d_patch.first.row) + grid.first_bin)) * grid.bin_cycles;
    d_patch.row = row;
    d_patch.column = column;
    return peak;
}

double PeakSearch::snapshot_power(double sine)
{
    d_array->matched_weights(sine, d_weights.data());
    cf32 sum = 0;
    for (size_t pair = 0; pair < d_snapshot.size(); ++pair) {
        sum += d_weights[pair] * d_snapshot[pair];
    }
    return std::norm(sum);
}

const std::vector<PeakSearch::Peak>& PeakSearch::angle_peaks(const Peak& refined,
                                                             double least_ratio)
{
    d_angle_peaks.clear();
    if (!d_array->tells_angle()) {
        d_angle_peaks.push_back(refined);
        return d_angle_peaks;
    }
    const size_t columns = std::min(d_patch.columns, line_size);
    const Line down = interpolator(d_patch.row, d_patch.rows, true);
    const Line across = interpolator(d_patch.column, columns, false);
    std::array<const cf32*, 2 * row_reach + 1> rows{};
    const auto gain = float(1 / std::sqrt(std::max(seen_share(down), 0.5)));
    Line line;
    cf32* sum = line.data();
    for (size_t pair = 0; pair < d_snapshot.size(); ++pair) {
        for (size_t row = 0; row < d_patch.rows; ++row) {
            rows[row] = d_cube->at(d_patch.first.row + row, d_patch.first.column) +
                        pair * d_cube->grid.columns;
        }
        vectors::mix(rows.data(), d_patch.rows, down.data(), &sum, 1, line.size(), false);
        d_snapshot[pair] = gain * cf32(vectors::dot(across.data(), sum, line.size()));
    }
    d_beams.scan_snapshot(d_snapshot.data(), d_spectrum);

    const size_t beams = d_spectrum.size();
    const bool periodic = std::isfinite(d_array->period());
    for (size_t beam = 0; beam < beams; ++beam) {
        const float before = beam > 0 || periodic ? d_spectrum[(beam + beams - 1) % beams] : 0;
        const float after = beam + 1 < beams || periodic ? d_spectrum[(beam + 1) % beams] : 0;
        if (d_spectrum[beam] > least_ratio * d_beams.floor(beam) &&
            d_spectrum[beam] >= std::max(before, after)) {
            // The coarse beams let grating lobes through, which the exact weights do not.
            Peak peak{refined.position, 0, d_beams.floor(beam)};
            peak.position[term::sine] =
                d_beams.sine(beam) +
                parabola_peak(before, d_spectrum[beam], after) * d_beams.sine_step();
            peak.power = snapshot_power(peak.position[term::sine]);
            if (peak.power > d_spectrum[beam] / 2) {
                d_angle_peaks.push_back(peak);
            }
        }
    }
    std::sort(d_angle_peaks.begin(), d_angle_peaks.end(),
              [](const Peak& one, const Peak& other) { return one.power > other.power; });
    return d_angle_peaks;
}

PeakSearch::Peak PeakSearch::refine_angle(Peak peak)
{
    if (d_array->tells_angle()) {
        std::tie(peak.position[term::sine], peak.power) =
            peak_near(peak.position[term::sine], d_beams.sine_step() / 4, 4,
                      [&](double sine) { return snapshot_power(sine); });
    }
    return peak;
}

Floor PeakSearch::floor(const Position& position)
{
    const CellGrid& grid = d_cube->grid;
    const Cell centre = nearest_cell(position);
    fill_patch(centre, size_t(std::ceil(d_cfar_reach * grid.rows_per_cell)),
               size_t(std::ceil(d_cfar_reach * grid.columns_per_cell)), position[term::sine]);
    return d_cfar.floor(grid, centre, 1, [&](Cell cell) { return d_patch.power(cell); });
}

double PeakSearch::highest_near(const Position& position, double cells)
{
    const CellGrid& grid = d_cube->grid;
    const Cell centre = nearest_cell(position);
    const auto around = size_t(cells * grid.columns_per_cell);
    fill_patch(centre, size_t(cells * grid.rows_per_cell), around, position[term::sine]);
    float highest = 0;
    for (size_t row = d_patch.first.row; row < d_patch.first.row + d_patch.rows; ++row) {
        for (size_t column = centre.column - std::min(centre.column, around);
             column < std::min(grid.columns, centre.column + around + 1); ++column) {
            highest = std::max(highest, d_patch.power({row, column}));
        }
    }
    return highest;
}

double PeakSearch::lobe_rows(const Position& position)
{
    const Cell centre = nearest_cell(position);
    fill_patch(centre, ridge_reach, 0, position[term::sine]);
    const auto power = [&](size_t row) { return d_patch.power({row, centre.column}); };
    double sum = power(centre.row);
    for (size_t row = centre.row; row > d_patch.first.row && power(row - 1) < power(row); --row) {
        sum += power(row - 1);
    }
    for (size_t row = centre.row + 1;
         row < d_patch.first.row + d_patch.rows && power(row) < power(row - 1); ++row) {
        sum += power(row);
    }
    return sum > 0 ? sum / power(centre.row) : 1;
}

PeakSearch::Level PeakSearch::level_at(const Position& position, const Floor& ring,
                                       Observation& observation)
{
    const double level = ring.cells > 0 ? std::max(ring.level, observation.least_noise_power())
                                        : observation.noise_power();
    const double ridge = doppler_ridge(position);
    const double penalty = d_cube->grid.over_notch(position[term::doppler]) < 1 ? notch_penalty : 1;
    return {penalty * level, penalty * (ridge > ridge_over_ring * level ? ridge : level)};
}

// The median along Doppler. Zero where it cannot be told from a peak's own tails and lobes.
double PeakSearch::doppler_ridge(const Position& position)
{
    const CellGrid& grid = d_cube->grid;
    const auto reach = size_t(ridge_reach * grid.rows_per_cell);
    if (grid.rows < reach || grid.has_gaps) {
        return 0;
    }
    const Cell centre = nearest_cell(position);
    fill_patch(centre, reach, 0, position[term::sine]);
    d_spectrum.clear();
    for (size_t row = 0; row < d_patch.rows; ++row) {
        d_spectrum.push_back(d_patch.power({d_patch.first.row + row, centre.column}));
    }
    const auto median = d_spectrum.begin() + ptrdiff_t(d_spectrum.size() / 2);
    std::nth_element(d_spectrum.begin(), median, d_spectrum.end());
    return *median / std::log(2.0);
}

} // namespace gr::otfs_isac::dsp
