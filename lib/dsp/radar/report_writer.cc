#include "dsp/radar/report_writer.h"

#include <algorithm>
#include <cmath>
#include <sstream>

namespace gr::otfs_isac::dsp {
namespace {

constexpr double degrees_per_radian = 180 / pi;
// A target on the span's edge is measured a little outside it half of the time.
constexpr double edge_deviations = 3;
constexpr double edge_cells = 0.1;
constexpr double edge_samples_before_zero = 0.5;

double degrees(double sine) { return std::asin(std::clamp(sine, -1.0, 1.0)) * degrees_per_radian; }

// The Cramer-Rao bound of a lone target, for a flat spectrum one cell wide.
void bound_missing_deviations(Echo& echo, const CellGrid& grid, const ArrayModel& array)
{
    const double cells = std::sqrt(3 / (2 * pi * pi * echo.energy_ratio));
    const auto bound = [&](double& deviation, double cell) {
        deviation = deviation > 0 ? deviation : cells * cell;
    };
    bound(echo.delay_std, grid.columns_per_cell);
    bound(echo.doppler_std, grid.bin_cycles);
    bound(echo.sine_std, array.cell_width());
}

} // namespace

bool ReportWriter::in_span(const Echo& echo, const CellGrid& grid) const
{
    const double delay_slack =
        edge_cells * grid.columns_per_cell + edge_deviations * echo.delay_std;
    const double doppler_slack = edge_cells * grid.bin_cycles + edge_deviations * echo.doppler_std;
    // What is left in the middle of static removal's notch is drift.
    return grid.over_notch(echo.doppler) > 0.5 &&
           echo.delay > -std::max(delay_slack, edge_samples_before_zero) &&
           echo.delay < d_settings.max_delay_samples() + delay_slack &&
           std::abs(echo.doppler) < d_settings.max_cycles_per_sample() + doppler_slack;
}

Detection ReportWriter::describe(const Echo& echo, const Observation& observation,
                                 const ArrayModel& array) const
{
    const double rate_hz = d_settings.waveform.sample_rate_hz;
    Detection detection;
    detection.range_m = echo.delay * d_settings.range_per_sample_m();
    detection.velocity_mps = echo.doppler * d_settings.unit_speed_mps();
    detection.snr_db = 10 * std::log10(echo.energy_ratio / (observation.integrated_samples() *
                                                            double(array.live_rx())));
    detection.delay_s = echo.delay / rate_hz;
    detection.doppler_hz = echo.doppler * rate_hz;
    detection.range_std_m = echo.delay_std * d_settings.range_per_sample_m();
    detection.velocity_std_mps = echo.doppler_std * d_settings.unit_speed_mps();
    if (array.tx() * array.rx() > 1) {
        const double sine = array.likeliest_sine(echo.sine, detection.angle_aliases_deg);
        for (double& alias : detection.angle_aliases_deg) {
            alias = degrees(alias);
        }
        detection.angle_deg = degrees(sine);
        detection.angle_std_deg =
            (degrees(sine + echo.sine_std) - degrees(sine - echo.sine_std)) / 2;
    }
    return detection;
}

void ReportWriter::write_detections(Findings& findings, const Observation& observation,
                                    const ArrayModel& array, Report& report)
{
    std::sort(
        findings.echoes.begin(), findings.echoes.end(),
        [](const auto& one, const auto& other) { return one.energy_ratio > other.energy_ratio; });
    report.target_limit_hit = findings.limit_hit;
    report.refinement_limit_hit = findings.budget_hit;
    double fastest_mps = 0;
    for (Echo& echo : findings.echoes) {
        bound_missing_deviations(echo, observation.grid(), array);
        if (!(echo.energy_ratio > 0) || !in_span(echo, observation.grid())) {
            continue;
        }
        if (report.detections.size() == d_settings.max_targets) {
            report.target_limit_hit = true;
            break;
        }
        report.detections.push_back(describe(echo, observation, array));
        fastest_mps = std::max(fastest_mps, std::abs(report.detections.back().velocity_mps));
    }
    if (findings.interfered) {
        report.warnings.emplace_back(
            "an interferer, or a strong echo past radar.max_range_m or radar.max_speed_mps, raises "
            "the floor: weak targets are hidden, and snr_db reads low");
    }
    if (fastest_mps > d_settings.range_walk_speed_mps()) {
        std::ostringstream warning;
        warning.precision(3);
        warning << "range walk costs more than 1 dB above " << d_settings.range_walk_speed_mps()
                << " m/s, and a target is faster: shorten the dwell";
        report.warnings.push_back(warning.str());
    }
}

void ReportWriter::write_map(const Findings& findings, RangeVelocityMap& map) const
{
    const CellGrid& grid = findings.grid;
    const auto bins =
        ptrdiff_t(std::ceil(d_settings.max_cycles_per_sample() / grid.bin_cycles - 0.1));
    const auto clipped = [](ptrdiff_t index, size_t size) {
        return size_t(std::clamp(index, ptrdiff_t(0), ptrdiff_t(size)));
    };
    const size_t first_row = clipped(-bins - grid.first_bin, grid.rows);
    const size_t first_column = clipped(-grid.first_delay, grid.columns);
    map.velocities = clipped(bins + 1 - grid.first_bin, grid.rows) - first_row;
    map.ranges =
        clipped(std::lround(d_settings.max_delay_samples()) + 1 - grid.first_delay, grid.columns) -
        first_column;
    map.velocity_step_mps = grid.bin_cycles * d_settings.unit_speed_mps();
    map.first_velocity_mps = double(grid.first_bin + ptrdiff_t(first_row)) * map.velocity_step_mps;
    map.range_step_m = d_settings.range_per_sample_m();
    map.first_range_m = double(grid.first_delay + ptrdiff_t(first_column)) * map.range_step_m;
    map.power.assign(map.velocities * map.ranges, 0);
    for (size_t row = 0; findings.map != nullptr && row < map.velocities; ++row) {
        std::copy_n(findings.map + (first_row + row) * grid.columns + first_column, map.ranges,
                    &map.power[row * map.ranges]);
    }
}

void ReportWriter::write_cube(const CorrelationCube& whole, float scale,
                              const RangeVelocityMap& map, RangeVelocityCube& cube) const
{
    const Cell first =
        whole.grid.nearest_cell(map.first_range_m / d_settings.range_per_sample_m(),
                                map.first_velocity_mps / d_settings.unit_speed_mps());
    cf32* out = cube.values.data();
    for (size_t row = 0; row < map.velocities; ++row) {
        for (size_t column = 0; column < map.ranges; ++column) {
            const cf32* cell = whole.at(first.row + row, first.column + column);
            for (size_t pair = 0; pair < whole.pairs(); ++pair) {
                *out++ = scale * cell[pair * whole.grid.columns];
            }
        }
    }
}

} // namespace gr::otfs_isac::dsp
