#include "dsp/radar/map/offset_method.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t tile_rx = 4;
constexpr size_t tile_offsets = 8;

} // namespace

OffsetMethod::OffsetMethod(MapShape shape, MapPlan plan, ThreadPool* pool)
    : MapMethod(std::move(shape), std::move(plan), pool)
{
    // A sent spectrum is two planes, each with the highest bins repeated in front.
    d_tx.block_stride = 2 * padded_stride(d_plan.fft_size + d_plan.tx_shifts.size() - 1);
    d_tx.spectra.resize(d_shape.tx * d_plan.blocks * d_tx.block_stride);
    const size_t antennas = std::min(d_shape.rx, tile_rx);
    d_rx.block_stride = antennas * 2 * d_kernels.lanes;
    d_rx.frequency_stride = padded_stride(d_plan.blocks * d_rx.block_stride);
    size_t rows = 0;
    for (const DopplerGroup& group : d_plan.groups) {
        rows = std::max(rows, group.rows.size());
    }
    for (Scratch& scratch : d_scratch) {
        scratch.rotated.resize(d_plan.fft_size);
        scratch.spectra.resize(d_tables.rows * d_rx.frequency_stride);
        scratch.sums.resize(tile_offsets * antennas * d_pair_stride);
        scratch.power.resize(rows * d_lag_rows * d_kernels.lanes);
    }
}

void OffsetMethod::run_batches(Batch batch)
{
    for (const DelayWindow& window : d_plan.windows) {
        batch.window = &window;
        if (d_group_in_tx_spectra == nullptr) {
            d_pool->for_each(d_plan.blocks, [&](size_t block, size_t worker) {
                transform_sent(batch, block, d_scratch[worker]);
            });
        }
        d_group_in_tx_spectra = d_plan.windows.size() == 1 ? d_plan.groups.data() : nullptr;
        d_pool->for_each(d_plan.groups.size(), [&](size_t group, size_t worker) {
            Batch own = batch;
            own.group = &d_plan.groups[group];
            sum_group(own, d_scratch[worker]);
        });
    }
}

void OffsetMethod::rotate_weights(const Side& side, size_t shift, size_t block,
                                  Scratch& scratch) const
{
    const size_t wrapped = block * d_plan.hop % d_plan.fft_size;
    const size_t moved = d_plan.fft_size - wrapped;
    const float* ramp = &side.ramps[shift * 2 * d_plan.fft_size];
    const cf32 phasor = side.phasors[shift * d_plan.blocks + block];
    d_kernels.scale(ramp, phasor, moved / d_kernels.lanes, &scratch.weights[2 * wrapped]);
    d_kernels.scale(ramp + 2 * moved, phasor, wrapped / d_kernels.lanes, scratch.weights.data());
}

// With the weights that rotate_weights left.
void OffsetMethod::transform_rotated(const cf32* samples, size_t block, float* spectrum,
                                     size_t stride, Scratch& scratch) const
{
    const cf32* end = samples + d_plan.fft_size;
    std::rotate_copy(samples, end - block * d_plan.hop % d_plan.fft_size, end,
                     scratch.rotated.data());
    d_kernels.weighted_spectrum(d_tables, scratch.rotated.data(), scratch.weights.data(), spectrum,
                                stride, scratch.work.data());
}

void OffsetMethod::transform_sent(const Batch& batch, size_t block, Scratch& scratch)
{
    const size_t lanes = d_kernels.lanes;
    const size_t repeated = d_plan.tx_shifts.size() - 1;
    rotate_weights(d_tx, 0, block, scratch);
    for (size_t antenna = 0; antenna < d_shape.tx; ++antenna) {
        transform_rotated(block_samples(batch, true, antenna, block, scratch), block,
                          scratch.spectra.data(), 2 * lanes, scratch);
        float* plane = &d_tx.spectra[(antenna * d_plan.blocks + block) * d_tx.block_stride];
        for (size_t part = 0; part < 2; ++part, plane += d_tx.block_stride / 2) {
            for (size_t row = 0; row < d_tables.rows; ++row) {
                std::copy_n(&scratch.spectra[(2 * row + part) * lanes], lanes,
                            plane + repeated + row * lanes);
            }
            for (size_t bin = repeated; bin-- > 0;) {
                plane[bin] = plane[bin + d_plan.fft_size];
            }
        }
    }
}

void OffsetMethod::sum_group(const Batch& batch, Scratch& scratch) const
{
    const DopplerGroup& group = *batch.group;
    const size_t row_floats = 2 * d_kernels.lanes;
    const size_t power_floats = d_lag_rows * d_kernels.lanes;
    const auto offset_of = [&](size_t row) { return group.tx_shifts[group.rows[row].tx_slot]; };
    std::fill(scratch.power.begin(), scratch.power.end(), 0.0F);
    for (size_t first_rx = 0; first_rx < d_shape.rx; first_rx += tile_rx) {
        const BlockSpectra rx{scratch.spectra.data(), std::min(tile_rx, d_shape.rx - first_rx),
                              d_rx.block_stride, d_rx.frequency_stride};
        for (size_t block = 0; block < d_plan.blocks; ++block) {
            rotate_weights(d_rx, group.rx_shifts.front(), block, scratch);
            for (size_t r = 0; r < rx.antennas; ++r) {
                transform_rotated(block_samples(batch, false, first_rx + r, block, scratch), block,
                                  &scratch.spectra[block * rx.block_stride + r * row_floats],
                                  rx.frequency_stride, scratch);
            }
        }
        for (size_t tx = 0; tx < d_shape.tx; ++tx) {
            const float* unshifted =
                &d_tx.spectra[tx * d_plan.blocks * d_tx.block_stride + d_plan.tx_shifts.size() - 1];
            for (size_t row = 0, end = 0; row < group.rows.size();) {
                while (end < group.rows.size() && offset_of(end) < offset_of(row) + tile_offsets) {
                    ++end;
                }
                // A higher shift reads earlier bins.
                const size_t highest = offset_of(end - 1);
                d_kernels.offset_cross_spectra(
                    {unshifted - highest, highest - offset_of(row) + 1, d_tx.block_stride / 2}, rx,
                    d_plan.blocks, d_tables.rows, {scratch.sums.data(), d_pair_stride, row_floats});
                for (; row < end; ++row) {
                    for (size_t r = 0; r < rx.antennas; ++r) {
                        const size_t pair = (highest - offset_of(row)) * rx.antennas + r;
                        write_lags(batch, group.rows[row], tx * d_shape.rx + first_rx + r,
                                   &scratch.sums[pair * d_pair_stride],
                                   &scratch.power[row * power_floats], scratch);
                    }
                }
            }
        }
    }
    for (size_t row = 0; row < group.rows.size(); ++row) {
        write_power(batch, group.rows[row], &scratch.power[row * power_floats]);
    }
}

} // namespace gr::otfs_isac::dsp
