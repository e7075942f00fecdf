#include "dsp/radar/search/peak_search.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/grid_layout.h"
#include "dsp/radar/search/map_interpolation.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

// The scan sees about two thirds of a peak's power, and seldom less than this share.
constexpr double scanned_share = 0.5;
// Steering the narrower array in steps of this over its spread costs at most 0.5 dB.
constexpr double coarse_step_times_spread = 0.106;
constexpr size_t least_beams = 16;
constexpr size_t row_reach = 3;
constexpr size_t column_reach = line_size / 2;
constexpr size_t ridge_reach = 12;
// Noise and a weak peak's own tails lift that median this high about once in a hundred times.
constexpr double ridge_over_ring = 2.5;
// Drift and phase noise leave most in static removal's notch, where no training cells lie.
constexpr double notch_penalty = 5;

size_t beams_for(double cells) { return std::max(least_beams, size_t(std::ceil(2 * cells - 0.1))); }

size_t most_beams(const Arrays& arrays)
{
    double cells = 0;
    for (const auto* positions :
         {&arrays.tx_positions_wavelengths, &arrays.rx_positions_wavelengths}) {
        const auto [first, last] = std::minmax_element(positions->begin(), positions->end());
        cells += std::sqrt(12.0) * (*last - *first);
    }
    return beams_for(cells) + 2;
}

} // namespace

PeakSearch::PeakSearch(const RadarSettings& settings, const CellGrid& grid, ThreadPool& pool)
    : d_cfar_reach(double(settings.cfar.guard_cells + settings.cfar.training_cells)), d_pool(pool),
      d_kernels(beam_scan_kernels()), d_cfar(settings.cfar, grid), d_on_grid(grid.cells()),
      d_best(grid.cells()), d_best_beam(grid.cells())
{
    const size_t beams = most_beams(settings.arrays);
    const size_t elements = std::max(settings.arrays.tx(), settings.arrays.rx());
    const size_t pairs = settings.arrays.tx() * settings.arrays.rx();
    for (auto* weights : {&d_beams.coarse_weights, &d_beams.fine_weights, &d_unit_weights}) {
        weights->reserve(beams * elements);
    }
    d_beams.group_ends.reserve(beams);
    d_sines.reserve(beams);
    d_unit_gains.reserve(beams);
    d_beams.fft_gains.reserve(beams);
    for (size_t entry = 0; entry < 2 * pairs; ++entry) {
        const size_t turns = entry / settings.arrays.tx() * (entry % settings.arrays.tx());
        d_beams.fft_twiddles.push_back(cf32(std::polar(1.0, -pi * double(turns) / double(pairs))));
    }
    d_floors.resize(beams);
    d_spectrum.reserve(std::max(beams, grid.rows));
    d_angle_peaks.reserve(beams);
    d_floor_cells.resize(pairs * floor_cells);
    d_scratch.assign(pool.size(), AlignedVector<float>(d_kernels.scratch_floats(pairs, beams)));
    d_peaks.reserve(grid.cells());
    d_weights.resize(pairs);
    d_pair_rows.resize(pairs);
    d_snapshot.resize(pairs);
    d_patch.values.resize(grid.cells());
}

void PeakSearch::aim(const ArrayModel& array)
{
    d_array = &array;
    const bool periodic = std::isfinite(array.period());
    const double span = periodic ? array.period() : 2;
    d_angle_cells = span / array.cell_width();
    const bool by_fft = BeamSet::has_fft(array.tx(), array.rx()) && array.is_filled();
    const size_t steps =
        by_fft ? 2 * array.tx() * array.rx() : (array.tells_angle() ? beams_for(d_angle_cells) : 1);
    const size_t beams = steps + (array.tells_angle() && !periodic ? 1 : 0);
    d_sine_step = span / double(steps);
    d_sines.resize(beams);
    for (size_t beam = 0; beam < beams; ++beam) {
        d_sines[beam] = array.tells_angle() ? double(beam) * d_sine_step - span / 2 : 0;
    }

    d_unit_gains.resize(by_fft ? beams : 0);
    for (size_t beam = 0; beam < d_unit_gains.size(); ++beam) {
        d_unit_gains[beam] = float(1 / std::sqrt(array.echo_energy(d_sines[beam])));
    }

    const bool tx_is_coarse = array.tx_spread() <= array.rx_spread();
    const double coarse_spread = std::min(array.tx_spread(), array.rx_spread());
    const auto group_size = size_t(std::min(
        double(beams), 1 + coarse_step_times_spread / std::max(coarse_spread * d_sine_step, 1e-9)));
    d_beams.coarse_elements = tx_is_coarse ? array.tx() : array.rx();
    d_beams.fine_elements = tx_is_coarse ? array.rx() : array.tx();
    d_beams.coarse_stride = tx_is_coarse ? array.rx() : 1;
    d_beams.fine_stride = tx_is_coarse ? 1 : array.rx();
    d_beams.coarse_weights.clear();
    d_beams.group_ends.clear();
    d_unit_weights.clear();

    std::array<cf32, max_antennas> steering;
    const auto append = [&](bool transmit, double sine, std::vector<cf32>& weights) {
        double energy = 0;
        if (transmit) {
            array.tx_steering(sine, steering.data());
            energy = array.echo_energy(sine) / double(array.live_rx());
        } else {
            array.rx_steering(sine, steering.data());
            energy = double(array.live_rx());
        }
        for (size_t element = 0; element < (transmit ? array.tx() : array.rx()); ++element) {
            weights.push_back(std::conj(steering[element]) / float(std::sqrt(energy)));
        }
    };
    for (size_t first = 0; first < beams; first += group_size) {
        const size_t end = std::min(beams, first + group_size);
        append(tx_is_coarse, (d_sines[first] + d_sines[end - 1]) / 2, d_beams.coarse_weights);
        for (size_t beam = first; beam < end; ++beam) {
            append(!tx_is_coarse, d_sines[beam], d_unit_weights);
        }
        d_beams.group_ends.push_back(end);
    }
}

// A floor for each beam over the whole cube. It only has to be good enough to nominate cells.
void PeakSearch::estimate_floors(double least_floor)
{
    const CellGrid& grid = d_cube->grid;
    constexpr size_t run = 8;
    constexpr size_t runs = floor_cells / run;
    constexpr double golden_ratio = 0.6180339887498949;
    for (size_t index = 0; index < runs; ++index) {
        const size_t row = index * grid.rows / runs;
        const auto column =
            size_t(std::fmod(double(index) * golden_ratio, 1.0) * double(grid.columns - run));
        for (size_t pair = 0; pair < d_cube->pairs(); ++pair) {
            std::copy_n(d_cube->at(row, column) + pair * grid.columns, run,
                        &d_floor_cells[pair * floor_cells + index * run]);
        }
    }
    d_beams.fine_weights = d_unit_weights;
    d_beams.fft_gains = d_unit_gains;
    d_kernels.robust_floors(d_beams, d_floor_cells.data(), d_floors.data(), d_scratch[0].data());
    for (size_t beam = 0; beam < d_sines.size(); ++beam) {
        d_floors[beam] = std::max(d_floors[beam], float(least_floor));
        if (!d_unit_gains.empty()) {
            d_beams.fft_gains[beam] /= std::sqrt(d_floors[beam]);
        }
        for (size_t element = 0; element < d_beams.fine_elements; ++element) {
            d_beams.fine_weights[beam * d_beams.fine_elements + element] /=
                std::sqrt(d_floors[beam]);
        }
    }
}

double PeakSearch::floor_contrast() const
{
    const auto [lowest, highest] =
        std::minmax_element(d_floors.begin(), d_floors.begin() + ptrdiff_t(d_sines.size()));
    return *highest / *lowest;
}

// A higher neighbour in another direction is another target.
bool PeakSearch::is_local_peak(size_t row, size_t column) const
{
    const CellGrid& grid = d_cube->grid;
    const size_t cell = row * grid.columns + column;
    for (size_t down = std::max<size_t>(row, 1) - 1; down < std::min(row + 2, grid.rows); ++down) {
        for (size_t across = std::max<size_t>(column, 1) - 1;
             across < std::min(column + 2, grid.columns); ++across) {
            const size_t other = down * grid.columns + across;
            const double apart = std::abs(d_best_beam[other] - d_best_beam[cell]) * d_sine_step;
            if (d_best[other] > d_best[cell] && apart < d_array->cell_width()) {
                return false;
            }
        }
    }
    return true;
}

const std::vector<PeakSearch::Peak>& PeakSearch::nominate(const CorrelationCube& cube, double ratio,
                                                          double least_floor)
{
    d_cube = &cube;
    const CellGrid& grid = cube.grid;
    estimate_floors(least_floor);
    const BeamScan whole{cube.values,
                         grid.rows,
                         grid.columns,
                         0,
                         float(0.5 / (1 + sinc(1 / grid.rows_per_cell))),
                         float(0.5 / (1 + sinc(1 / grid.columns_per_cell))),
                         d_on_grid.data(),
                         d_best.data(),
                         d_best_beam.data()};
    const size_t strips = (grid.columns + d_kernels.strip_columns - 1) / d_kernels.strip_columns;
    d_pool.for_each(strips, [&](size_t strip, size_t worker) {
        BeamScan scan = whole;
        scan.first_column = strip * d_kernels.strip_columns;
        d_kernels.scan_strip(d_beams, scan, d_scratch[worker].data());
    });

    d_peaks.clear();
    const auto least = float(scanned_share * ratio);
    for (size_t row = 0; row < grid.rows; ++row) {
        for (size_t column = 0; column < grid.columns; ++column) {
            const size_t cell = row * grid.columns + column;
            if (d_best[cell] > least && is_local_peak(row, column)) {
                const auto beam = size_t(d_best_beam[cell]);
                Peak peak{{}, d_best[cell] * d_floors[beam], d_floors[beam]};
                peak.position[term::delay] = double(ptrdiff_t(column) + grid.first_delay);
                peak.position[term::doppler] =
                    double(ptrdiff_t(row) + grid.first_bin) * grid.bin_cycles;
                peak.position[term::sine] = d_sines[beam];
                d_peaks.push_back(peak);
            }
        }
    }
    std::sort(d_peaks.begin(), d_peaks.end(),
              [](const Peak& one, const Peak& other) { return one.power > other.power; });
    return d_peaks;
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
    scan_snapshot();

    const size_t beams = d_spectrum.size();
    const bool periodic = std::isfinite(d_array->period());
    for (size_t beam = 0; beam < beams; ++beam) {
        const float before = beam > 0 || periodic ? d_spectrum[(beam + beams - 1) % beams] : 0;
        const float after = beam + 1 < beams || periodic ? d_spectrum[(beam + 1) % beams] : 0;
        if (d_spectrum[beam] > least_ratio * d_floors[beam] &&
            d_spectrum[beam] >= std::max(before, after)) {
            // The coarse beams let grating lobes through, which the exact weights do not.
            Peak peak{refined.position, 0, d_floors[beam]};
            peak.position[term::sine] =
                d_sines[beam] + parabola_peak(before, d_spectrum[beam], after) * d_sine_step;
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
            peak_near(peak.position[term::sine], d_sine_step / 4, 4,
                      [&](double sine) { return snapshot_power(sine); });
    }
    return peak;
}

void PeakSearch::scan_snapshot()
{
    d_spectrum.clear();
    std::array<cf32, max_antennas> steered;
    for (size_t group = 0; group < d_beams.group_ends.size(); ++group) {
        for (size_t fine = 0; fine < d_beams.fine_elements; ++fine) {
            steered[fine] = 0;
            for (size_t coarse = 0; coarse < d_beams.coarse_elements; ++coarse) {
                steered[fine] +=
                    d_beams.coarse_weights[group * d_beams.coarse_elements + coarse] *
                    d_snapshot[coarse * d_beams.coarse_stride + fine * d_beams.fine_stride];
            }
        }
        for (size_t beam = d_spectrum.size(); beam < d_beams.group_ends[group]; ++beam) {
            cf32 sum = 0;
            for (size_t fine = 0; fine < d_beams.fine_elements; ++fine) {
                sum += d_unit_weights[beam * d_beams.fine_elements + fine] * steered[fine];
            }
            d_spectrum.push_back(std::norm(sum));
        }
    }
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
