#include "dsp/radar/sounding/dwell_layout.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/grid_layout.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

constexpr ptrdiff_t margin_lags = DwellLayout::filter_reach + 8;
// A peak on the span's edge has 1 / (pi^2 8), about 1%, of its energy beyond these.
constexpr size_t margin_rows = 8;
constexpr size_t lag_multiple = 16;
// Blocks in one cycle of the highest Doppler: the most that fit the memory beside them. At that
// Doppler they cost 0.06, 0.25 and 0.9 dB, and cancel data sidelobes by 44, 32 and 21 dB.
struct Density {
    double blocks_per_cycle;
    double bytes;
};
constexpr std::array<Density, 3> densities{{{15, 20e6}, {7.5, 64e6}, {4, INFINITY}}};
// Phase noise is followed from block to block, so static removal wants them short.
constexpr double longest_block_with_static = 2800;
constexpr double least_blocks = 16;
constexpr double short_block = 512;
// A Kaiser window for 60 dB, with the stopband starting at half the sample rate.
constexpr double kaiser_beta = 5.65;
constexpr double cutoff_cycles = 0.4717;

size_t count_blocks(const RadarSettings& settings, double blocks_per_cycle)
{
    const auto frame = double(settings.waveform.frame_samples());
    const auto frames = double(settings.frames_per_dwell);
    // With three blocks a frame, a target one frame rate outside the span is still told apart.
    double length =
        std::min(std::max(std::ceil(frame / 3), short_block), frame * frames / least_blocks);
    length = std::min(length, 1 / (blocks_per_cycle * settings.max_cycles_per_sample() + 1e-12));
    if (settings.remove_static) {
        length = std::min(length, longest_block_with_static);
    }
    length = std::max(length, 1.0);
    return size_t(length < frame ? frames * std::ceil(frame / length)
                                 : std::ceil(frames * frame / length));
}

} // namespace

AlignedVector<cf32> DwellLayout::band_response(size_t size)
{
    std::vector<double> taps;
    for (ptrdiff_t tap = 0; tap <= filter_reach; ++tap) {
        taps.push_back(windowed_sinc(double(tap), 2 * cutoff_cycles, filter_reach, kaiser_beta));
    }
    AlignedVector<cf32> filter(size);
    for (size_t bin = 0; bin < size; ++bin) {
        double gain = taps[0];
        for (size_t tap = 1; tap < taps.size(); ++tap) {
            gain += 2 * taps[tap] * std::cos(two_pi * double(tap * bin) / double(size));
        }
        filter[bin] = float(gain);
    }
    return filter;
}

DwellLayout::DwellLayout(const RadarSettings& settings)
    : tx(settings.arrays.tx()), rx(settings.arrays.rx()),
      frame_samples(settings.waveform.frame_samples()),
      dwell_samples(double(frame_samples * settings.frames_per_dwell)), first_lag(-margin_lags),
      lags(
          (size_t(std::lround(settings.max_delay_samples()) + 2 * margin_lags) + lag_multiple - 1) /
          lag_multiple * lag_multiple),
      bins(vectors::fft_size_for(2 * lags))
{
    const size_t least_samples = lead_samples() + trail_samples() + size_t(least_blocks);
    require(dwell_samples >= double(least_samples),
            "radar.frames_per_dwell gives a dwell of " + std::to_string(size_t(dwell_samples)) +
                " samples, and dwells and static removal need at least " +
                std::to_string(least_samples));
    const auto block_bytes = double((2 * tx * tx * bins + 3 * block_values()) * sizeof(cf32));
    for (const Density& density : densities) {
        blocks = count_blocks(settings, density.blocks_per_cycle);
        if (double(blocks) * block_bytes <= density.bytes) {
            break;
        }
    }
    require_memory(double(blocks) * block_bytes);
    grid = cover_span(settings, 1 / dwell_samples, blocks);
    rows = std::min(grid.rows + 2 * margin_rows, blocks);
    band_filter = band_response(bins);
}

size_t DwellLayout::block_start(size_t block) const
{
    return size_t(std::llround(double(block) * dwell_samples / double(blocks)));
}

} // namespace gr::otfs_isac::dsp
