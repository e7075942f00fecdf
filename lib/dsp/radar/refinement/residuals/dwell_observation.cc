#include "dsp/radar/refinement/residuals/dwell_observation.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/line_peak.h"
#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/search/taper.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr double least_noise_share = 1e-9;
// With fewer of its blocks than this, a dwell's peaks have lobes that may pass for the main one.
constexpr double full_dwell_share = 0.9;
// Less walk than this, in cells, is left to the fit.
constexpr double doubtful_walk_cells = 0.15;

} // namespace

DwellObservation::DwellObservation(const RadarSettings& settings, size_t slots, ThreadPool& pool)
    : d_layout(settings), d_removes_static(settings.remove_static),
      d_walk_per_doppler(-d_layout.dwell_samples * settings.waveform.sample_rate_hz /
                         settings.waveform.carrier_hz),
      d_correlations(d_layout, settings, pool), d_sounder(d_layout, settings, d_correlations, pool),
      d_cube(d_layout, pool), d_taper(d_layout, pool), d_shapes(d_layout, d_sounder.illumination()),
      d_space(d_layout, d_cube), d_echoes(d_layout, d_sounder.illumination(), d_sounder.slow_time(),
                                          d_shapes, d_space, slots + 1),
      d_spread(d_layout, d_shapes, d_space, d_taper),
      d_bodies(d_layout, settings, d_sounder.illumination(), d_taper), d_probe(slots),
      d_cubes({d_layout.grid, d_layout.tx, d_layout.rx}), d_tapered(d_cubes.latest()),
      d_tapered_values(d_layout.grid.cells() * d_layout.pairs()), d_kernel(d_layout.rows)
{
    d_row_energies.reserve(d_layout.rows);
    d_tapered.values = d_tapered_values.data();
}

const cf64* DwellObservation::close()
{
    d_correlations.close();
    return d_correlations.gram();
}

void DwellObservation::prepare(const ArrayModel& array)
{
    d_array = &array;
    d_has_bodies = false;
    d_row_energies.clear();
    d_sounder.sound(array);
    const Illumination& illumination = d_sounder.illumination();
    const SlowTime& slow_time = d_sounder.slow_time();
    d_cube.fill(d_correlations, slow_time);
    d_taper.start(d_cube, illumination);
    d_shapes.start(array);
    d_space.clear();
    d_spread.start(array, illumination, noise_power(),
                   d_removes_static ? d_sounder.static_responses() : nullptr);

    d_cubes.start_dwell();
    CellGrid& grid = d_cubes.grid();
    grid.columns_per_cell = illumination.cell_samples();
    grid.rows_per_cell = slow_time.rows_per_cell();
    grid.blind_bins = slow_time.blind_bins();
    grid.has_gaps = slow_time.filled_share() < full_dwell_share;
    d_tapered.grid = grid;
    d_tapered.grid.columns_per_cell *= taper::widening;
    d_tapered.grid.rows_per_cell = std::max(grid.rows_per_cell, taper::widening);
    d_tapered.grid.blind_bins *= 2; // Under the taper's weights the notch is that much wider
}

double DwellObservation::least_noise_power() const
{
    return least_noise_share * d_sounder.received_power();
}

double DwellObservation::residual_energy()
{
    return vectors::level(d_space.residual().row(0), d_layout.rows * d_layout.block_values())
        .energy;
}

const CorrelationCube& DwellObservation::correlate()
{
    const auto scale = float(1 / std::sqrt(d_sounder.illumination().band_share()));
    d_cube.crop(d_space.residual().row(0), scale, d_cubes.next());
    return d_cubes.latest();
}

BodySearch* DwellObservation::start_bodies(double error_share, double ratio)
{
    d_spread.clear();
    d_has_bodies = true;
    d_bodies.start(*d_array,
                   {d_taper.apply(d_space.residual()), d_row_energies.data(), noise_power(),
                    d_removes_static ? d_sounder.static_responses() : nullptr, d_space.size() > 0},
                   error_share, ratio);
    return &d_bodies;
}

Observation::Survey DwellObservation::survey()
{
    cf32* values = d_has_bodies ? d_bodies.residual() : d_taper.apply(d_space.residual());
    for (size_t row = d_row_energies.size(); row < d_layout.rows; ++row) {
        const size_t count = d_layout.block_values();
        d_row_energies.push_back(vectors::level(values + row * count, count).energy);
    }
    d_taper.taper_frequency(values);
    d_cube.crop(values, 1, d_tapered_values.data());
    return {d_tapered, d_taper.gain()};
}

double DwellObservation::survey_sidelobe(double delay, double doppler) const
{
    return d_taper.delay_sidelobe(delay) *
           d_taper.doppler_sidelobe(doppler * d_layout.dwell_samples);
}

// Estimated in complex multiply-adds, of which an FFT's point takes about four.
Workload DwellObservation::workload() const
{
    const auto tx = double(d_layout.tx);
    const auto rx = double(d_layout.rx);
    const auto blocks = double(d_layout.blocks);
    const auto cube = double(d_layout.rows * d_layout.block_values());
    const double correlating =
        d_layout.dwell_samples * (8 * (rx + 3 * tx) + 2 * tx * (rx + 2 * tx)) +
        blocks * double(d_layout.bins) * 10 * tx * (rx + 2 * tx);
    const double step = 12 * cube + 200 * blocks + 1e5;
    const double search = double(d_layout.grid.cells()) * (8 * tx * rx + 100) + cube;
    return {search / step,
            std::max(limits::dwell_work_share * correlating / step, limits::least_steps), 0, step};
}

Profile DwellObservation::profile(const Position& position)
{
    d_echoes.place(d_probe, position, nullptr);
    return d_shapes.correlate(position[term::delay], d_echoes.delay_line(d_probe));
}

Autocorrelation DwellObservation::autocorrelation(const Position& position)
{
    d_echoes.place(d_probe, position, nullptr);
    Autocorrelation lags = d_shapes.autocorrelation();
    vectors::rotate(lags.data(),
                    d_echoes.products(d_probe, d_probe)[term::signal][term::signal].real(), 0,
                    lags.data(), lags.size());
    return lags;
}

double DwellObservation::strength(const Position& position)
{
    d_echoes.place(d_probe, position, nullptr);
    return std::norm(d_echoes.project(d_probe)[term::signal]);
}

// The highest lobe nearby. Lobes may be narrower than a row, and static removal takes more from
// some.
double DwellObservation::best_doppler(const Position& position)
{
    constexpr ptrdiff_t steps = 8; // To a row
    constexpr ptrdiff_t reach = 8 * steps;
    const size_t rows = d_layout.rows;
    d_echoes.place(d_probe, position, nullptr);
    const cf32* line = d_echoes.doppler_line(d_probe);
    const double start = std::round(position[term::doppler] * d_layout.dwell_samples);
    double best = start;
    double highest = 0;
    for (ptrdiff_t step = -reach; step < reach; ++step) {
        const double bin = start + (double(step) + 0.5) / steps;
        const double first = bin - double(d_layout.first_bin());
        for (size_t row = 0; row < rows; ++row) {
            d_kernel[row] = float(1 / (first - double(row)));
        }
        const auto power = [&](const cf32* values) {
            return std::norm(vectors::dot(d_kernel.data(), values, rows) * std::sin(pi * bin) / pi);
        };
        double kept = 1;
        for (size_t index = 0; index < d_cube.removed(); ++index) {
            kept -= power(d_cube.removed(index));
        }
        if (const double energy = power(line) / std::max(kept, limits::least_own_share);
            energy > highest) {
            highest = energy;
            best = bin;
        }
    }
    return best / d_layout.dwell_samples;
}

Position DwellObservation::climb(Position position)
{
    const CellGrid& grid = d_cubes.grid();
    if (grid.has_gaps ||
        std::abs(position[term::doppler]) / grid.bin_cycles > double(-grid.first_bin - 1)) {
        position[term::doppler] = best_doppler(position);
    }
    const double column = position[term::delay] - double(grid.first_delay);
    if (std::min(column, double(grid.columns - 1) - column) < 2 * grid.columns_per_cell) {
        Profile line = profile(position);
        std::rotate(line.begin(), line.begin() + profile_reach, line.end());
        position[term::delay] +=
            stronger_peak(line.data(), line.size(), -profile_reach, profile_reach).offset;
    }

    // Real echoes walk in delay as their Doppler says. Simulated ones often do not.
    Position walking = position;
    walking[term::walk] = d_walk_per_doppler * position[term::doppler];
    return std::abs(walking[term::walk]) > doubtful_walk_cells * grid.columns_per_cell &&
                   strength(walking) > strength(position)
               ? walking
               : position;
}

} // namespace gr::otfs_isac::dsp
