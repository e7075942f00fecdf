#include "dsp/radar/reference_methods/noncoherent_search.h"

#include "dsp/math/linear_algebra.h"
#include "dsp/radar/reference_methods/echo_subtraction.h"
#include "dsp/radar/reference_methods/peak_shape.h"

namespace gr::otfs_isac::dsp {
namespace {

// No cell is tested whose power would fail even on a floor this far below the map's mean.
constexpr double lowest_local_floor = 0.3;
// Peaks are split strongest first, until this many waves for each allowed target are in hand.
constexpr size_t candidates_per_target = 4;
// A peak may gain a false angle at most this often, however lax the setting.
constexpr double max_ghosts_per_peak = 0.02;
// Covers the error in a strong echo's own amplitude and place.
constexpr double sidelobe_margin = 1.15;
// An echo with less than this share of the noise's power is left in the noise estimate.
constexpr double negligible_echo = 0.01;
// A spur keeps less than this share of its amplitude once its echo is gone.
constexpr double least_share_left = 0.6;
constexpr double many_cells = 2000;

bool on_border(size_t index, size_t size) { return size > 2 && (index == 0 || index + 1 == size); }

// The paper sets the probability for each resolution cell of angle.
double angle_probability(const Dwell& dwell)
{
    const double cells = std::min(2.0, dwell.array.period()) / dwell.array.cell_width();
    return std::min(dwell.false_alarm_probability, max_ghosts_per_peak / (1 + 3 * cells));
}

Echo as_echo(const CellGrid& grid, GridPoint place, double sine)
{
    return {double(grid.first_delay) + place.column,
            (double(grid.first_bin) + place.row) * grid.bin_cycles, sine};
}

} // namespace

NoncoherentSearch::NoncoherentSearch(const RadarSettings& settings, const CellGrid& grid,
                                     GridPoint period, ThreadPool& pool)
    : d_max_targets(settings.max_targets), d_period(period), d_pool(pool),
      d_cfar(settings.cfar, grid), d_floor(settings.arrays.rx_positions_wavelengths.size()),
      d_pursuit(settings.arrays), d_power(grid.cells()),
      d_peak_values(settings.arrays.tx_positions_wavelengths.size() *
                    settings.arrays.rx_positions_wavelengths.size())
{
    d_peaks.reserve((grid.rows + 1) / 2 * ((grid.columns + 1) / 2));
    d_candidates.reserve(candidates_per_target * d_max_targets + AnglePursuit::max_waves);
}

void NoncoherentSearch::run(const CorrelationCube& cube, const Dwell& dwell, Findings& findings)
{
    findings.map = d_power.data();
    findings.grid = cube.grid;
    sum_powers(cube);
    d_floor.fit(cube, d_power.data(), dwell.array);
    if (d_floor.level() == 0) {
        return;
    }
    find_peaks(cube.grid, dwell.false_alarm_probability);
    if (!d_peaks.empty()) {
        d_pursuit.prepare(dwell.array, d_floor);
    }
    d_candidates.clear();
    for (size_t peak = 0; peak < d_peaks.size(); ++peak) {
        if (d_candidates.size() >= candidates_per_target * d_max_targets) {
            findings.limit_hit = true;
            break;
        }
        split_peak(cube, dwell, peak);
    }
    drop_sidelobes(cube.grid, dwell.array);
    if (dwell.frame == nullptr) {
        drop_dwell_spurs(cube.grid, dwell.observation);
    }
    report(cube.grid, dwell, findings);

    const auto scale = float(1 / d_floor.level());
    std::for_each(d_power.begin(), d_power.end(), [&](float& power) { power *= scale; });
}

void NoncoherentSearch::sum_powers(const CorrelationCube& cube)
{
    const size_t columns = cube.grid.columns;
    d_pool.for_each(cube.grid.rows, [&](size_t row, size_t /*worker*/) {
        float* const power = &d_power[row * columns];
        std::fill_n(power, columns, 0.0F);
        for (size_t pair = 0; pair < cube.pairs(); ++pair) {
            const cf32* values = cube.at(row, 0) + pair * columns;
            for (size_t column = 0; column < columns; ++column) {
                power[column] += std::norm(values[column]);
            }
        }
    });
}

// Of equal neighbours, the first counts.
bool NoncoherentSearch::is_local_maximum(const CellGrid& grid, Cell cell) const
{
    const size_t centre = cell.row * grid.columns + cell.column;
    const size_t end_row = std::min(cell.row + 2, grid.rows);
    const size_t end_column = std::min(cell.column + 2, grid.columns);
    for (size_t row = std::max<size_t>(cell.row, 1) - 1; row < end_row; ++row) {
        for (size_t column = std::max<size_t>(cell.column, 1) - 1; column < end_column; ++column) {
            const size_t other = row * grid.columns + column;
            if (other < centre ? d_power[other] >= d_power[centre]
                               : d_power[other] > d_power[centre]) {
                return false;
            }
        }
    }
    return true;
}

void NoncoherentSearch::find_peaks(const CellGrid& grid, double probability)
{
    // A finer grid tests each resolution cell several times. Past about three, the tests agree.
    const double test_probability =
        probability / (std::min(grid.columns_per_cell, 3.0) * std::min(grid.rows_per_cell, 3.0));
    const double least_ratio = d_floor.threshold(test_probability, many_cells);
    const double least_power = lowest_local_floor * least_ratio * d_floor.level();
    const auto power_at = [&](Cell cell) { return d_power[cell.row * grid.columns + cell.column]; };
    d_peaks.clear();
    for (Cell cell; cell.row < grid.rows; ++cell.row) {
        if (double(std::abs(ptrdiff_t(cell.row) + grid.first_bin)) < grid.blind_bins) {
            continue;
        }
        for (cell.column = 0; cell.column < grid.columns; ++cell.column) {
            const double power = power_at(cell);
            if (power <= least_power || !is_local_maximum(grid, cell)) {
                continue;
            }
            const Floor floor = d_cfar.floor(grid, cell, d_floor.looks(), power_at);
            if (floor.cells > 0 && power > least_ratio * floor.level) {
                const double threshold =
                    floor.level * d_floor.threshold(test_probability, floor.cells);
                if (power > threshold) {
                    d_peaks.push_back({cell, power, threshold});
                }
            }
        }
    }
    std::sort(d_peaks.begin(), d_peaks.end(),
              [](const Peak& left, const Peak& right) { return left.power > right.power; });
}

void NoncoherentSearch::split_peak(const CorrelationCube& cube, const Dwell& dwell, size_t index)
{
    const CellGrid& grid = cube.grid;
    const ArrayModel& array = dwell.array;
    const Peak& peak = d_peaks[index];
    const auto read_pair = [&](const cf32* cell, size_t pair) { return cell[pair * grid.columns]; };
    const auto read_wave = [&](const cf32* cell, size_t wave) {
        return d_pursuit.amplitude(wave, cell, grid.columns);
    };
    const PeakPatch patch(cube, peak.cell, cube.pairs(), read_pair);
    for (size_t pair = 0; pair < cube.pairs(); ++pair) {
        d_peak_values[pair] = cf32(patch.at_peak(patch.values(read_pair, pair)));
    }
    const double probability = angle_probability(dwell);
    d_pursuit.pursue(d_peak_values.data(), -0.8 * std::log(probability));

    // The floor in a wave's direction disturbs its angle through the transmit array. Through the
    // receive array, that error then leaks into directions whose own floor is far lower.
    const double tx_share =
        array.tells_angle()
            ? std::pow(array.tx_spread() / std::hypot(array.tx_spread(), array.rx_spread()), 2)
            : 0;
    const auto first = ptrdiff_t(d_candidates.size());
    double leakage = 0;
    for (size_t wave = 0; wave < d_pursuit.waves(); ++wave) {
        const Floor floor = d_cfar.floor(grid, peak.cell, 1, [&](Cell cell) {
            return float(std::norm(read_wave(cube.at(cell.row, cell.column), wave)));
        });
        const PeakPatch::Values values = patch.values(read_wave, wave);
        const double measured = std::abs(patch.at_peak(values));
        // An echo that shares the peak with a stronger one may lie in the next cell.
        const Cell own_cell = patch.strongest_cell(values);
        const PeakPatch own(cube, own_cell, 1,
                            [&](const cf32* cell, size_t) { return read_wave(cell, wave); });
        const double amplitude = std::abs(own.at_peak(own.values(read_wave, wave))) / own.gain();
        const double threshold =
            (floor.level + leakage) * cell_threshold(probability, 1, floor.cells);
        leakage += tx_share * (1 - tx_share) * floor.level;
        const bool reportable =
            !on_border(peak.cell.row, grid.rows) && !on_border(peak.cell.column, grid.columns);
        d_candidates.push_back({index, patch.peak(), measured, measured - std::sqrt(threshold),
                                own.peak(), amplitude, d_pursuit.sine(wave), floor.level,
                                reportable});
    }

    const EigenvalueSums sent(array.gram(), cube.tx);
    const double map_margin =
        (std::sqrt(peak.power) - std::sqrt(peak.threshold)) * std::sqrt(sent.first / sent.second);
    const auto by_margin = [](const Candidate& left, const Candidate& right) {
        return left.margin < right.margin;
    };
    const auto begin = d_candidates.begin() + first;
    if (std::max_element(begin, d_candidates.end(), by_margin)->margin < map_margin) {
        begin->margin = map_margin;
    }
}

// An echo between the cells has sinc sidelobes along its row and column, far above the floor.
// A candidate stays if it passes its test with those of all stronger echoes taken off.
void NoncoherentSearch::drop_sidelobes(const CellGrid& grid, const ArrayModel& array)
{
    std::sort(d_candidates.begin(), d_candidates.end(),
              [](const Candidate& left, const Candidate& right) {
                  return left.measured > right.measured;
              });
    size_t kept = 0;
    for (const Candidate& candidate : d_candidates) {
        double sidelobes = 0;
        for (size_t index = 0; index < kept && sidelobes < candidate.margin; ++index) {
            const Candidate& stronger = d_candidates[index];
            if (stronger.peak != candidate.peak) {
                sidelobes += sidelobe_margin * stronger.amplitude *
                             sidelobe_envelope(candidate.measured_at.row - stronger.place.row,
                                               grid.rows_per_cell, d_period.row) *
                             sidelobe_envelope(candidate.measured_at.column - stronger.place.column,
                                               grid.columns_per_cell, d_period.column) *
                             array.similarity(candidate.sine, stronger.sine);
            }
        }
        if (sidelobes < candidate.margin) {
            d_candidates[kept++] = candidate;
        }
    }
    d_candidates.resize(kept);
}

// A dwell's gaps, between frames and where frames are lost, repeat a strong echo at other Doppler
// shifts. The paper has no dwells. Such a spur is known by vanishing with the stronger echoes.
void NoncoherentSearch::drop_dwell_spurs(const CellGrid& grid, Observation& observation)
{
    size_t kept = 0;
    for (const Candidate& candidate : d_candidates) {
        const double left =
            subtract_echo(observation, as_echo(grid, candidate.place, candidate.sine));
        // Echoes of one peak are too alike for this test, and have been fitted together already.
        const bool shares_peak =
            std::any_of(d_candidates.data(), d_candidates.data() + kept,
                        [&](const Candidate& stronger) { return stronger.peak == candidate.peak; });
        if (shares_peak || left > least_share_left * candidate.amplitude) {
            d_candidates[kept++] = candidate;
        }
    }
    d_candidates.resize(kept);
}

// The floor holds the echoes' sidelobes, so it is no measure of the noise. Two upper bounds are:
// the quietest direction, and what is left of the samples without the echoes. Only the reported
// SNR depends on this.
double NoncoherentSearch::noise_power(const CellGrid& grid, Observation& observation) const
{
    constexpr size_t sweeps = 2; // The second takes out what the echoes did to each other's fit.
    for (size_t sweep = 0; sweep < sweeps; ++sweep) {
        for (const Candidate& echo : d_candidates) {
            const double energy = observation.noise_power() * observation.integrated_samples();
            if (echo.amplitude * echo.amplitude > negligible_echo * energy) {
                subtract_echo(observation, as_echo(grid, echo.place, echo.sine));
            }
        }
    }
    return std::min(observation.noise_power(), d_floor.quietest_power());
}

void NoncoherentSearch::report(const CellGrid& grid, const Dwell& dwell, Findings& findings) const
{
    const double noise = noise_power(grid, dwell.observation);
    const double spread = std::hypot(dwell.array.tx_spread(), dwell.array.rx_spread());
    for (const Candidate& candidate : d_candidates) {
        if (!candidate.reportable) {
            continue;
        }
        if (findings.echoes.size() == d_max_targets) {
            findings.limit_hit = true;
            return;
        }
        Echo echo = as_echo(grid, candidate.place, candidate.sine);
        echo.energy_ratio = candidate.amplitude * candidate.amplitude / noise;
        // The errors are set by the floor in the echo's direction, which is more than the noise.
        const double floor_to_peak = std::sqrt(candidate.floor) / candidate.measured;
        const double std_cells = 0.55 * floor_to_peak; // PeakOffset's, averaged over a cell
        echo.delay_std = std_cells * grid.columns_per_cell;
        echo.doppler_std = std_cells * grid.rows_per_cell * grid.bin_cycles;
        echo.sine_std = spread > 0 ? floor_to_peak / (std::sqrt(2.0) * two_pi * spread) : 0;
        findings.echoes.push_back(echo);
    }
}

} // namespace gr::otfs_isac::dsp
