#include "dsp/radar/model/grid_layout.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

constexpr ptrdiff_t margin_columns = 8;
constexpr ptrdiff_t least_bins = 3;
constexpr double widest_cell_samples = 64;
constexpr double max_gigabytes = 8;

} // namespace

CellGrid cover_span(const RadarSettings& settings, double bin_cycles, size_t max_rows)
{
    const auto span_bins =
        ptrdiff_t(std::ceil(settings.max_cycles_per_sample() / bin_cycles - 0.1));
    // Refinement on the samples needs no rows beyond the span, and a frame has few to spare.
    const bool refines = settings.method == RadarMethod::coherent && settings.frames_per_dwell == 1;
    const ptrdiff_t margin_rows = refines ? 0 : 1;
    CellGrid grid;
    grid.rows = std::min(size_t(2 * std::max(span_bins + margin_rows, least_bins) + 1), max_rows);
    grid.first_bin = -ptrdiff_t(grid.rows / 2);
    grid.columns = size_t(std::lround(settings.max_delay_samples()) + 2 * margin_columns);
    grid.first_delay = -margin_columns;
    grid.bin_cycles = bin_cycles;
    return grid;
}

double cell_width_from_correlation(double correlation)
{
    // Less than this is what random data gives by chance.
    if (correlation < 0.04) {
        return 1;
    }
    double narrow = 1 / widest_cell_samples;
    double wide = 1;
    while (wide - narrow > 1e-3) {
        const double band = (narrow + wide) / 2;
        (sinc(band) > correlation ? narrow : wide) = band;
    }
    return 1 / wide;
}

void require_memory(double bytes)
{
    require(bytes <= max_gigabytes * 1e9,
            "this radar would need " + std::to_string(std::llround(bytes / 1e9)) +
                " GB, and the limit is " + std::to_string(std::lround(max_gigabytes)) +
                ": lower radar.max_range_m, radar.max_speed_mps or radar.frames_per_dwell");
}

} // namespace gr::otfs_isac::dsp
