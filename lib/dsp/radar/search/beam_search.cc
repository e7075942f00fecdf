#include "dsp/radar/search/beam_search.h"

#include "dsp/math/interpolation.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

// The scan sees about two thirds of a peak's power, and seldom less than this share.
constexpr double scanned_share = 0.5;
// Steering the narrower array in steps of this over its spread costs at most 0.5 dB.
constexpr double coarse_step_times_spread = 0.106;
constexpr size_t least_beams = 16;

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

BeamSearch::BeamSearch(const RadarSettings& settings, const CellGrid& grid, ThreadPool& pool)
    : d_pool(pool), d_kernels(beam_scan_kernels()), d_on_grid(grid.cells()), d_best(grid.cells()),
      d_best_beam(grid.cells())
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
    d_floor_cells.resize(pairs * floor_cells);
    d_scratch.assign(pool.size(), AlignedVector<float>(d_kernels.scratch_floats(pairs, beams)));
    d_peaks.reserve(grid.cells());
}

void BeamSearch::aim(const ArrayModel& array)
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
void BeamSearch::estimate_floors(double least_floor)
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

double BeamSearch::floor_contrast() const
{
    const auto [lowest, highest] =
        std::minmax_element(d_floors.begin(), d_floors.begin() + ptrdiff_t(d_sines.size()));
    return *highest / *lowest;
}

// A higher neighbour in another direction is another target.
bool BeamSearch::is_local_peak(size_t row, size_t column) const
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

const std::vector<BeamSearch::Peak>& BeamSearch::nominate(const CorrelationCube& cube, double ratio,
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

void BeamSearch::scan_snapshot(const cf32* snapshot, std::vector<float>& spectrum) const
{
    spectrum.clear();
    std::array<cf32, max_antennas> steered;
    for (size_t group = 0; group < d_beams.group_ends.size(); ++group) {
        for (size_t fine = 0; fine < d_beams.fine_elements; ++fine) {
            steered[fine] = 0;
            for (size_t coarse = 0; coarse < d_beams.coarse_elements; ++coarse) {
                steered[fine] +=
                    d_beams.coarse_weights[group * d_beams.coarse_elements + coarse] *
                    snapshot[coarse * d_beams.coarse_stride + fine * d_beams.fine_stride];
            }
        }
        for (size_t beam = spectrum.size(); beam < d_beams.group_ends[group]; ++beam) {
            cf32 sum = 0;
            for (size_t fine = 0; fine < d_beams.fine_elements; ++fine) {
                sum += d_unit_weights[beam * d_beams.fine_elements + fine] * steered[fine];
            }
            spectrum.push_back(std::norm(sum));
        }
    }
}

} // namespace gr::otfs_isac::dsp
